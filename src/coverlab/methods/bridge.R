# Serves one user's R function to coverlab. Each request is a line of R; each reply line starts with a mark.
local({
  input <- file("stdin", "r", encoding = "UTF-8")
  user <- new.env(parent = globalenv())
  reply <- function(kind, text) cat("\n@coverlab ", kind, " ", gsub("[\r\n]+", " ", text), "\n", sep = "")
  while (length(request <- readLines(input, n = 1))) {
    tryCatch(
      {
        value <- withCallingHandlers(
          eval(parse(text = request, encoding = "UTF-8")[[1]], user),
          warning = function(w) {
            reply("warning", conditionMessage(w))
            invokeRestart("muffleWarning")
          },
          message = function(m) invokeRestart("muffleMessage")
        )
        value <- unlist(value)
        if (!is.numeric(value) && !is.logical(value)) stop("the function must return c(lower, upper) or c(lower, upper, estimate)")
        reply("value", paste(sub("NA", "NaN", sprintf("%a", as.numeric(value))), collapse = " "))
      },
      error = function(e) reply("error", conditionMessage(e))
    )
    flush(stdout())
  }
})
