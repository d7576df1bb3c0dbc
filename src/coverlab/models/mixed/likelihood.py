"""All that the likelihood and its derivatives need, at one ψ for each replicate, with σw² = 1.

    V = I + Σ ψ_a G_a,   G_a = Z S_a Z′,   Φ = (X′V⁻¹X)⁻¹,   P = V⁻¹ − V⁻¹XΦX′V⁻¹

Z₁ is eliminated level by level, which gives products under V₁⁻¹ = (I + Z₁Ψ₁Z₁′)⁻¹. Henderson's equations for
[Z₂ X] then give a G with P = V₁⁻¹ − V₁⁻¹D G′G D′V₁⁻¹. Its rows for Z₂ alone give V⁻¹ likewise, which ML needs for P.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from coverlab.models.mixed.products import Products
from coverlab.models.mixed.random_effects import Grouping
from coverlab.numerics.arrays import Floats
from coverlab.numerics.stacks import (
    applied_to,
    diagonal,
    dot,
    gram,
    product_by_entries,
    square_root,
    transposed,
    whitener,
    whitener_by_entries,
)


class Orders(NamedTuple):
    """A quantity for each parameter a, and one for each pair a, b."""

    first: Floats
    second: Floats


class Likelihood:
    def __init__(self, products: Products, psi: Floats, reml: bool) -> None:
        self.products, self.reml, self.m = products, reml, psi.shape[1]
        self.df = products.n - products.p * reml
        first_log_det = self._eliminate_first(products.first.covariance(psi))
        log_pivots = self._solve_dense(psi)
        self._traced = slice(None if reml else products.q)  # the rows of G
        self.log_det = first_log_det + log_pivots[:, self._traced].sum(axis=1)  # log|V|, and for REML log|X′V⁻¹X|
        self.residual = self.C[:, -1, -1] - dot(self._GC[:, :, -1], self._GC[:, :, -1])  # y′Py

    def _eliminate_first(self, covariance: Floats) -> Floats:
        """Set A, B and C to the cross-products under V₁⁻¹ = I − Z₁ M Z₁′, and return log|V₁|."""
        A, B, C = self.products.A, self.products.B, self.products.C
        identity = np.eye(len(A))[:, :, None, None]
        root = np.repeat(square_root(covariance).transpose(1, 2, 0)[..., None], A.shape[-1], axis=-1)
        root_t = root.swapaxes(0, 1)
        whitening = whitener_by_entries(identity + product_by_entries(root_t, product_by_entries(A, root)))
        half = product_by_entries(whitening, root_t)
        M = product_by_entries(half.swapaxes(0, 1), half)
        kept = identity - product_by_entries(A, M)

        self.A = product_by_entries(kept, A)
        self.B = _flat(_by_level(kept, B))
        self.C = C - _flat(_by_level(M, B)) @ transposed(_flat(B))
        return np.asarray(-2 * np.log(np.einsum("iirl->irl", whitening).prod(axis=0)).sum(axis=1))

    def _solve_dense(self, psi: Floats) -> Floats:
        """Set G, and return the logs of the pivots of Λ′CΛ + diag(I, 0), where ΛΛ′ = diag(Ψ₂, I)."""
        equations = self.C[:, :-1, :-1]
        if self.products.dense:
            root = np.zeros(equations.shape)
            diagonal(root)[...] = 1
            for dense in self.products.dense:
                own = square_root(dense.grouping.covariance(psi))
                for i, j in np.ndindex(own.shape[1:]):
                    diagonal(root[:, dense.of_effect(i), dense.of_effect(j)])[...] = own[:, i, j, None]
            equations = transposed(root) @ equations @ root
            diagonal(equations)[:, : self.products.q] += 1
        whitening = whitener(equations)
        self.G = whitening @ transposed(root) if self.products.dense else whitening
        self._GC = self.G @ self.C[:, :-1]
        return np.asarray(-2 * np.log(diagonal(whitening)))

    @cached_property
    def solution(self) -> Floats:
        """The predicted effects of Z₂, and then β̂."""
        return applied_to(transposed(self.G), self._GC[:, :, -1])

    @cached_property
    def of_residuals(self) -> Orders:
        """y′P G_a P y and y′P G_a P G_b P y"""
        first, second = self.forms(np.column_stack([-self.solution, np.ones(len(self.C))])[:, None])
        return Orders(first[:, :, 0, 0], second[:, :, 0, :, 0])

    def of_coefficients(self) -> tuple[Floats, Orders]:
        """Φ; and the `forms` of the columns of V⁻¹XΦ."""
        rows = transposed(self.G[:, :, self.products.q :]) @ self.G
        return rows[:, :, self.products.q :], self.forms(np.pad(rows, ((0, 0), (0, 0), (0, 1))))

    def forms(self, weights: Floats) -> Orders:
        """For c vectors v = V₁⁻¹D w: v′G_a v as (replicates, a, c, c), and v′G_a P G_b v as (…, a, c, b, c)."""
        products, (replicates, c, d) = self.products, weights.shape
        first, q, m = products.first, products.q, self.m
        forms = np.empty((replicates, m, c, c))
        with_D: Floats = np.empty((replicates, m, c, d))  # D′V₁⁻¹ G_a v
        in_dense = np.zeros((replicates, m, c, q))  # S_a Z′v, for the parameters of Z₂

        def shifted(grouping: Grouping, scores: Floats) -> Floats:
            """S_a Z′v from Z′v, as (replicates, the grouping's parameters × c, its columns)."""
            count, columns = len(grouping.parameters), scores.shape[2]
            by_effect = scores.reshape(replicates, c, grouping.k, columns // grouping.k)
            moved = (grouping.units[:, None] @ by_effect[:, None]).reshape(replicates, count * c, columns)
            forms[:, grouping.parameters] = (moved @ transposed(scores)).reshape(replicates, count, c, c)
            return moved

        in_first = shifted(first, weights @ self.B)
        with_D[:, first.parameters] = (in_first @ transposed(self.B)).reshape(replicates, len(first.parameters), c, d)
        for dense in products.dense:
            own, shape = dense.grouping.parameters, (replicates, len(dense.grouping.parameters), c, -1)
            moved = shifted(dense.grouping, weights @ self.C[:, :, dense.columns])
            in_dense[:, own, :, dense.columns] = moved.reshape(shape)
            with_D[:, own] = (moved @ self.C[:, dense.columns]).reshape(shape)

        # First under V₁⁻¹, and then less what D explains.
        with_D = with_D.reshape(replicates, m * c, d)
        second = with_D[:, :, :q] @ transposed(in_dense.reshape(replicates, m * c, q))
        places = (first.parameters[:, None] * c + np.arange(c)).ravel()
        second[:, :, places] = transposed(second[:, places])
        by_level = in_first.reshape(replicates, len(places), *self.products.B.shape[2:])
        second[:, places[:, None], places] = _flat(_by_level(self.A, by_level)) @ transposed(in_first)
        explained = with_D[:, :, :-1] @ transposed(self.G)
        second -= gram(explained)
        return Orders(forms, second.reshape(replicates, m, c, m, c))

    @cached_property
    def traces(self) -> Orders:
        """tr(P G_a) and tr(P G_a P G_b), from the blocks of T = Z′PZ. For ML, V⁻¹ takes the place of P."""
        products = self.products
        (replicates, _, k, levels), first, q = products.B.shape, products.first, products.q
        traces, second = np.empty((replicates, self.m)), np.empty((replicates, self.m, self.m))

        def put(one: Grouping, other: Grouping, sums: Floats) -> None:
            """sums[i, j, u, v] is Σ T[(i, l), (u, m)] T[(j, l), (v, m)], over the levels l and m of the two."""
            units = np.einsum("aij,buv->ijuvab", one.units, other.units)
            block = np.tensordot(sums, units, axes=4)
            second[:, one.parameters[:, None], other.parameters] = block
            second[:, other.parameters[:, None], one.parameters] = transposed(block)

        def put_dense(one: Grouping, other: Grouping, T: Floats) -> None:
            by_effect = T.reshape(replicates, one.k, T.shape[1] // one.k, other.k, -1)
            flat = by_effect.swapaxes(2, 3).reshape(replicates, one.k * other.k, -1)
            put(one, other, gram(flat).reshape(replicates, *(one.k, other.k) * 2).swapaxes(2, 3))

        # T₁₁ = diag(A) − Y′Y has a row for each level and effect, so it is not formed.
        Y = self.G[:, self._traced] @ self.B[:, :-1]
        rank = Y.shape[1]
        by_effect = Y.reshape(replicates, rank, k, levels)
        own = np.einsum("rfil,rfjl->ijrl", by_effect, by_effect)  # the diagonal blocks of Y′Y
        T = self.A - own
        traces[:, first.parameters] = np.einsum("aij,ijr->ra", first.units, T.sum(axis=3))
        stacked = Y.reshape(replicates, rank * k, levels)
        H = gram(stacked).reshape(replicates, rank, k, rank, k)
        H = H.transpose(0, 2, 4, 1, 3).reshape(replicates, k * k, rank * rank)
        on_the_diagonal = np.einsum("iurl,jvrl->rijuv", T - own, self.A)  # T² − own², once it is made symmetric
        put(first, first, on_the_diagonal + gram(H).reshape(replicates, k, k, k, k))

        if products.dense:
            F = self._GC[:, self._traced, :q]
            with_first, among_dense = self.B[:, :q] - transposed(F) @ Y, self.C[:, :q, :q] - gram(transposed(F))
        for place, dense in enumerate(products.dense):
            grouping = dense.grouping
            T = among_dense[:, dense.columns, dense.columns].reshape(replicates, *(grouping.k, dense.levels) * 2)
            traces[:, grouping.parameters] = np.einsum("aij,riljl->ra", grouping.units, T)
            put_dense(grouping, first, with_first[:, dense.columns])
            for other in products.dense[: place + 1]:
                put_dense(grouping, other.grouping, among_dense[:, dense.columns, other.columns])
        return Orders(traces, (second + transposed(second)) / 2)

    def information(self) -> Floats:
        """Twice the expected information on ψ, and on log σw² in the last place."""
        return bordered(self.traces.second, self.traces.first, self.df)


def bordered(matrices: Floats, edge: Floats, corner: Floats) -> Floats:
    whole = np.empty((len(matrices), edge.shape[1] + 1, edge.shape[1] + 1))
    whole[:, :-1, :-1] = matrices
    whole[:, -1, :-1] = whole[:, :-1, -1] = edge
    whole[:, -1, -1] = corner
    return whole


def _by_level(matrices: Floats, columns: Floats) -> Floats:
    """Each level's k × k matrix, applied to (replicates, any, k, levels)."""
    by_replicate = matrices.transpose(1, 2, 0, 3)[:, :, None]  # einsum would loop over k, and take twice as long
    product = np.multiply(by_replicate[0], columns[:, :, None, 0], order="C")
    for j in range(1, len(matrices)):
        product += by_replicate[j] * columns[:, :, None, j]
    return np.asarray(product)


def _flat(columns: Floats) -> Floats:
    replicates, count, k, levels = columns.shape
    return columns.reshape(replicates, count, k * levels)
