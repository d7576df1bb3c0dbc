# Serves one user's R function to coverlab. Each request is a line of R; each reply line starts with a mark.
# A response is some such lines, and ends with a value or an error.
local(envir = new.env(parent = baseenv()), {
  bridge <- environment()
  for (locale in c("C.UTF-8", "en_US.UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }

  # Nothing but its own line breaks may be in a line.
  line_of <- function(kind, text) sprintf("\n@coverlab %s %s", kind, text)
  line_of_text <- function(kind, text) enc2utf8(line_of(kind, gsub("[\r\n]+", " ", text)))
  send <- function(lines) {
    while (sink.number() > 0) sink() # an error may have skipped the user's own sink()
    writeLines(lines, useBytes = TRUE)
  }
  reply <- function(kind, text) send(line_of_text(kind, paste0(text, "")))

  generator_code <- function() globalenv()$.Random.seed[1]

  load_file <- function(lines) {
    set.seed(1)
    statements <<- parse(text = lines, keep.source = FALSE, encoding = "UTF-8")
    suppressWarnings(suppressMessages(eval(statements, globalenv())))
    set.seed(1)
    generator <<- list(kinds = RNGkind(), code = generator_code())
    0
  }

  # The function with all of the user's that it reaches, for its fingerprint.
  describe <- function(name) {
    seen <- list()
    code <- function(x) deparse(x, control = c("hexNumeric", "keepInteger", "keepNA", "showAttributes"))
    is_users <- function(env) !(isNamespace(env) || identical(env, baseenv()) || identical(env, emptyenv()))

    look_up <- function(name, env) {
      while (is_users(env) && nzchar(name)) {
        if (exists(name, env, inherits = FALSE)) {
          if (!any(vapply(seen, identical, NA, list(name, env)))) {
            seen[[length(seen) + 1]] <<- list(name, env)
            reply("data", name)
            try(visit(get(name, env)), silent = TRUE)
          }
          if (is.function(try(get(name, env), silent = TRUE))) break # else a call by this name looks further
        }
        # Behind the global environment are the packages, and what the user attached.
        repeat {
          env <- parent.env(env)
          if (!startsWith(environmentName(env), "package:")) break
        }
      }
    }

    called <- function(x) if (is.call(x)) sub("^.*::", "", deparse(x[[1]])[1]) else ""

    # A file that is only written, such as a log, decides nothing. These take it by name, or in this place.
    writers <- c(cat = NA, capture.output = NA, save = NA, sink = 1, write = 2, writeLines = 2, write.table = 2, write.csv = 2, saveRDS = 2)
    without_destination <- function(x) {
      parts <- as.list(x)
      mode <- if (called(x) == "file" && length(x) == 3) x[[3]]
      place <- if (is.character(mode) && mode %in% c("a", "at", "ab", "w", "wt", "wb")) {
        2
      } else if (called(x) %in% names(writers)) {
        labels <- if (is.null(names(parts))) character(length(parts)) else names(parts)
        c(which(labels %in% c("file", "con")), which(labels == "")[writers[[called(x)]] + 1])[1]
      } else {
        NA
      }
      if (is.na(place) || is.call(parts[[place]])) parts else parts[-place]
    }

    # Names, and text, which may name a function or a file.
    words <- function(x) {
      if (is.call(x) || is.pairlist(x)) {
        unlist(lapply(without_destination(x), words))
      } else if (is.name(x) || is.character(x)) {
        as.character(x)
      }
    }

    # Also the names in a text that may be a formula or a call, and `f<-` for each f.
    look_up_all <- function(texts, env) {
      texts <- texts[!is.na(texts) & nchar(texts, "bytes") < 1000 & validUTF8(texts)]
      as_code <- grep("[(~]", texts, value = TRUE)
      found <- unique(c(texts, unlist(regmatches(as_code, gregexpr("[[:alpha:].][[:alnum:]._]*", as_code)))))
      for (name in c(found, paste0(found, "<-"))) look_up(name, env)
    }

    # A top-level statement may act on everything, through the functions that it uses.
    sourced <- character()
    visit_statement <- function(statement) {
      if (called(statement) %in% c("<-", "=")) {
        setters <- c("setRefClass", "setClass", "setGeneric", "setMethod", "options", "Sys.setenv")
        if (!called(statement[[3]]) %in% setters) return()
      }
      reply("data", paste(code(statement), collapse = " "))
      only_in_scripts <- called(statement) == "if" && any(c("interactive", "sys.nframe") %in% words(statement[[2]]))
      if (only_in_scripts || called(statement) %in% c("print", "cat", "message", "stopifnot")) return()
      used <- as.character(words(statement))
      look_up_all(used, globalenv())
      if (called(statement) == "source") {
        for (path in setdiff(used[utils::file_test("-f", used)], sourced)) {
          sourced <<- c(sourced, path)
          for (inner in tryCatch(parse(path, keep.source = FALSE), error = function(e) NULL)) visit_statement(inner)
        }
      }
    }

    note_files <- function(texts) {
      texts <- utils::head(texts[!is.na(texts) & nchar(texts, "bytes") < 1000], 1000)
      for (path in texts[utils::file_test("-f", texts)]) reply("file", normalizePath(path))
    }

    visit <- function(x) {
      if (is.function(x) && !is.primitive(x) && is_users(environment(x))) {
        reply("code", paste(code(x), collapse = " "))
        used <- unique(c(words(formals(x)), words(body(x))))
        by_any_name <- any(used %in% c("get", "get0", "mget", "do.call", "match.fun", "parse", "globalenv", ".GlobalEnv"))
        look_up_all(c(as.character(used), if (by_any_name) ls(globalenv())), environment(x))
        note_files(as.character(used))
        packages <<- c(packages, intersect(used, .packages(all.available = TRUE)))
      } else if (is.function(x)) {
        reply("code", paste(code(x), collapse = " "))
      } else if (is.environment(x)) {
        for (name in if (is_users(x)) setdiff(ls(x, all.names = TRUE), ".Random.seed")) look_up(name, x)
      } else if (is.list(x) && !is.data.frame(x)) {
        reply("data", paste(c(names(x), class(x), length(x)), collapse = " "))
        for (part in unclass(x)) visit(part)
      } else if (is.language(x)) {
        reply("code", paste(code(x), collapse = " "))
        for (name in all.names(x)) look_up(name, globalenv())
      } else {
        if (is.character(x)) {
          note_files(x)
          look_up_all(utils::head(as.vector(x), 1000), globalenv())
        }
        writeBin(serialize(x, NULL, version = 2), path <- tempfile())
        reply("data", tools::md5sum(path))
        unlink(path)
      }
    }

    packages <- setdiff(loadedNamespaces(), rownames(utils::installed.packages(.Library, priority = "base")))
    look_up(name, globalenv())
    # A method such as confint.mine is called by no name, and options() or library() act on everything.
    for (name in ls(globalenv())) {
      generic <- sub("\\..*", "", name)
      if (generic != name && nzchar(generic) && exists(generic, globalenv(), mode = "function")) look_up(name, globalenv())
    }
    for (statement in statements) visit_statement(statement)
    reply("library", paste("R", getRversion()))
    for (package in sort(unique(packages))) reply("library", paste(package, utils::packageVersion(package)))
    0
  }

  list_arguments <- function(name) {
    for (argument in names(formals(get(name, globalenv(), mode = "function")))) reply("argument", argument)
    0
  }

  in_hex <- function(x) paste(sprintf("%a", as.numeric(x)), collapse = " ")

  lines_of <- function(returned) {
    value <- unlist(returned)
    if (!is.numeric(value) && !is.logical(value)) stop("the function must return c(lower, upper), c(lower, upper, estimate) or a named list of numbers")
    c(
      if (is.list(returned)) line_of("list", ""),
      if (is.matrix(returned) && nrow(returned) > 1) line_of("rows", nrow(returned)),
      if (is.list(returned) && any(vapply(returned, function(x) is.logical(x) && !anyNA(x), NA))) line_of("flag", ""),
      if (length(names(returned))) {
        entries <- vapply(as.list(returned)[seq_along(names(returned))], function(x) in_hex(if (length(x)) unlist(x) else NA), "")
        c(line_of_text("name", names(returned)), line_of("entry", entries))
      },
      line_of("value", in_hex(value))
    )
  }

  notes <- character()
  noting <- function(kind, restart) {
    function(condition) {
      notes <<- c(notes, line_of_text(kind, paste(conditionMessage(condition), collapse = " ")))
      tryInvokeRestart(restart)
    }
  }
  on_warning <- noting("warning", "muffleWarning")
  on_message <- noting("message", "muffleMessage")
  on_startup <- function(condition) tryInvokeRestart("muffleMessage")
  on_error <- function(condition) line_of_text("error", paste(conditionMessage(condition), collapse = " "))

  respond <- function(expression) {
    notes <<- character()
    answer <- tryCatch(
      {
        returned <- withCallingHandlers(expression, warning = on_warning, packageStartupMessage = on_startup, message = on_message)
        lines_of(returned)
      },
      error = on_error
    )
    send(if (length(notes)) c(unique(notes), answer) else answer)
    flush(stdout())
  }

  # After the request come doubles: for each data set its seed, kind and number of rows; then each one's columns.
  # kinds: lists with an entry a column: NULL for numbers, else the values whose places the column holds.
  respond_to_each <- function(f, count, kinds) {
    headings <- matrix(readBin(input, "double", 3 * count), 3, dimnames = list(c("seed", "kind", "rows"), NULL))
    numbers <- readBin(input, "double", sum(headings["rows", ] * lengths(kinds)[headings["kind", ]]))
    numbers[is.nan(numbers)] <- NA
    used <- 0
    for (k in seq_len(count)) {
      data <- kinds[[headings["kind", k]]]
      rows <- as.integer(headings["rows", k])
      for (j in seq_along(data)) {
        column <- numbers[(used + 1):(used + rows)]
        used <- used + rows
        data[[j]] <- if (is.null(data[[j]])) column else data[[j]][column]
      }
      attributes(data) <- list(names = names(data), class = "data.frame", row.names = c(NA, -rows))
      respond(call_seeded(f, data, headings["seed", k]))
    }
  }

  call_seeded <- function(f, data, seed) {
    force(data)
    set.seed(seed)
    if (generator_code() != generator$code) { # an earlier call chose another
      suppressWarnings(do.call(RNGkind, as.list(generator$kinds)))
      set.seed(seed)
    }
    f(data)
  }

  next_request <- function() {
    # closeAllConnections() in the user's code closes ours too.
    is_ours <- tryCatch(identical(attr(input, "conn_id"), attr(getConnection(input), "conn_id")), error = function(e) FALSE)
    if (!is_ours) input <<- file("stdin", "rb")
    readLines(input, n = 1)
  }

  statements <- generator <- NULL
  input <- file("stdin", "rb")
  while (length(request <- next_request())) eval(parse(text = request)[[1]], bridge)
})
