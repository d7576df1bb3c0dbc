"""Linear algebra on stacks of small matrices. A matrix that fails gives NaN, and leaves its neighbours alone."""

import numpy as np

from coverlab.numerics.arrays import Floats

MOST_BY_ENTRIES = 24  # rows; for larger matrices a call of LAPACK each is faster


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def diagonal(matrices: Floats) -> Floats:
    """A view that can be written to."""
    return np.einsum("...ii->...i", matrices)  # type: ignore[no-any-return]


def gram(matrices: Floats) -> Floats:
    """MM′. Without the copy, NumPy calls a routine for symmetric products that is slow on small matrices."""
    is_small = matrices.shape[-2] <= MOST_BY_ENTRIES
    return np.asarray(matrices @ transposed(matrices.copy(order="K") if is_small else matrices))


def outer(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[..., :, None] * b[..., None, :])


def applied_to(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)  # type: ignore[no-any-return]


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)  # type: ignore[no-any-return]


def product_by_entries(a: Floats, b: Floats) -> Floats:
    """Of matrices whose two axes come first, so that each entry is a long array."""
    return np.einsum("ij...,jk...->ik...", a, b)  # type: ignore[no-any-return]


def whitener_by_entries(matrices: Floats) -> Floats:
    """As `whitener`, for matrices whose two axes come first. It is built a row at a time."""
    inverse = np.zeros(matrices.shape)
    for i in range(len(matrices)):
        pivot = matrices[i, i]
        if i:
            cholesky_row = np.einsum("jk...,k...->j...", inverse[:i, :i], matrices[i, :i])
            pivot = pivot - np.einsum("j...,j...->...", cholesky_row, cholesky_row)
        inverse[i, i] = 1 / np.sqrt(pivot)
        if i:
            inverse[i, :i] = np.einsum("j...,jk...->k...", cholesky_row * -inverse[i, i], inverse[:i, :i])
    return inverse


def whitener(matrices: Floats) -> Floats:
    """The lower triangular W with W M W′ = I, which is the inverse of M's Cholesky factor. So M⁻¹ = W′W."""
    if matrices.shape[-1] <= MOST_BY_ENTRIES:
        by_entries = whitener_by_entries(np.ascontiguousarray(matrices.transpose(1, 2, 0)))
        return np.ascontiguousarray(by_entries.transpose(2, 0, 1))
    from scipy.linalg import lapack  # slow to import

    inverse = np.full(matrices.shape, np.nan)
    for k, matrix in enumerate(matrices):
        cholesky, has_failed = lapack.dpotrf(matrix, lower=True)
        if not has_failed:
            inverse[k] = lapack.dtrtri(cholesky, lower=True, overwrite_c=True)[0]
    return inverse


def positive_inverse(matrices: Floats) -> Floats:
    root = whitener(matrices)
    return np.asarray(transposed(root) @ root)


def independent_shares(matrices: Floats, root: Floats) -> Floats:
    """From a Gram matrix and its whitener: the share of each vector's square that those before it leave."""
    return np.asarray(1 / (diagonal(root) ** 2 * diagonal(matrices)))


def spectrum(matrices: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of symmetric matrices, the largest first; and their eigenvectors as columns."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones(matrices.shape)
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(-1, -2)))
    values, vectors = np.linalg.eigh(np.where(is_finite[..., None, None], matrices, 0))
    values[~is_finite] = np.nan
    return values[..., ::-1], vectors[..., ::-1]


def square_root(matrices: Floats) -> Floats:
    """Some Λ with ΛΛ′ = M, for M that may be singular."""
    values, vectors = spectrum(matrices)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[..., None, :])
