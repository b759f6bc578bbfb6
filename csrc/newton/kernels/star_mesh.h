// Solves a grounded graph Laplacian in each lane by star-mesh transforms. Weights are only added,
// multiplied and divided, so the result stays accurate however widely they range.
#pragma once

#include <span>
#include <utility>

#include "newton/kernels/lanes.h"
#include "newton/layout.h"

namespace purc::PURC_ISA {

// Where the elimination stands in the arrays of the pattern.
struct StarCursor {
  Lanes* weight;
  const Local* neighbour;
  const std::uint32_t* mesh;
  Lanes* inverse;  // per node, if they are to be kept: 1 over the weight of its star
};

// Removes a block of kSize nodes, the first of which has kDegree edges, or `any_degree` if that is
// 0. A node's edges become each neighbour's fraction of its weight, and its supply the part of its
// potential that does not depend on theirs. The outer edges are updated once for the whole block.
template <int kSize, int kDegree>
PURC_INLINE void eliminate(int any_degree, StarCursor& at, Lanes* all_weights, Lanes* supply,
                           int first, Lanes& stranded) {
  const int outer = (kDegree ? kDegree : any_degree) - (kSize - 1);
  Lanes *star[kSize], *to_outer[kSize], inverse[kSize], passed[kSize];
  for (int k = 0; k < kSize; ++k) {
    star[k] = at.weight;
    to_outer[k] = star[k] + (kSize - 1 - k);
    at.weight = to_outer[k] + outer;
  }
  at.neighbour += to_outer[kSize - 1] - star[0];

  for (int k = 0; k < kSize; ++k) {
    const int degree = outer + kSize - 1 - k;
    Lanes total{};
    for (int i = 0; i < degree; ++i) total += star[k][i];
    inverse[k] = where_above(total, 0, splat(1) / total);
    if (at.inverse != nullptr) at.inverse[first + k] = inverse[k];
    passed[k] = supply[first + k];
    stranded += abs(passed[k] - where_above(total, 0, passed[k]));
    supply[first + k] = passed[k] * inverse[k];
    for (int i = 0; k + 1 + i < kSize; ++i) {
      const Lanes fraction = star[k][i] = star[k][i] * inverse[k];
      supply[first + k + 1 + i] += fraction * passed[k];
      for (int j = i + 1; j < degree; ++j) star[k + 1 + i][j - i - 1] += fraction * star[k][j];
    }
  }

  for (int i = 0; i < outer; ++i) {
    Lanes fraction[kSize], received = supply[at.neighbour[i]];
    for (int k = 0; k < kSize; ++k) {
      fraction[k] = to_outer[k][i] = to_outer[k][i] * inverse[k];
      received += fraction[k] * passed[k];
    }
    supply[at.neighbour[i]] = received;
    for (int j = i + 1; j < outer; ++j) {
      Lanes& edge = all_weights[*at.mesh++];
      Lanes weight = edge;
      for (int k = 0; k < kSize; ++k) weight += fraction[k] * to_outer[k][j];
      edge = weight;
    }
  }
  at.neighbour += outer;
}

// `supply` is [node, kSupplies].
template <int kSupplies = 1, class Value>
PURC_INLINE void substitute_back(std::span<const Local> degree, std::span<const Local> neighbours,
                                 const Value* fraction, Lanes* supply) {
  const int ground = static_cast<int>(degree.size());
  const Local* neighbour = neighbours.data() + neighbours.size();
  fraction += neighbours.size();
  for (int k = 0; k < kSupplies; ++k) supply[ground * kSupplies + k] = Lanes{};
  for (int node = ground - 1; node >= 0; --node) {
    Lanes potential[kSupplies], *own = supply + node * kSupplies;
    for (int k = 0; k < kSupplies; ++k) potential[k] = own[k];
    for (int i = degree[node]; i > 0; --i) {
      const Lanes part = read(*--fraction), *other = supply + *--neighbour * kSupplies;
      for (int k = 0; k < kSupplies; ++k) potential[k] += part * other[k];
    }
    for (int k = 0; k < kSupplies; ++k) own[k] = potential[k];
  }
}

// Overwrites `supply` (per node) with the potentials at which the edges carry it to the ground,
// and spoils `weight` (per edge, at least 0). A part with no way to the ground is grounded at its
// own last node. Returns the supply that such parts could not pass on.
inline Lanes solve_laplacian(const Pattern& pattern, Lanes* weight, Lanes* supply,
                             Lanes* inverse = nullptr) {
  const int ground = static_cast<int>(pattern.degree.size());
  StarCursor at{weight, pattern.neighbour.data(), pattern.mesh.data(), inverse};
  Lanes stranded{};
  const std::uint8_t* block = pattern.block.data();
  static_assert(kBlockDegree == 5 && kMostInBlock == 4);
  for (int node = 0, size = 1; node < ground; node += std::exchange(size, 1)) {
    const int degree = pattern.degree[node];
    if (degree == 2) {
      eliminate<1, 2>(degree, at, weight, supply, node, stranded);
    } else if (degree == 3) {
      eliminate<1, 3>(degree, at, weight, supply, node, stranded);
    } else if (degree == 1) {
      eliminate<1, 1>(degree, at, weight, supply, node, stranded);
    } else if (degree == 4) {
      eliminate<1, 4>(degree, at, weight, supply, node, stranded);
    } else if (size = degree < kBlockDegree ? 1 : *block++; size == 1) {
      eliminate<1, 0>(degree, at, weight, supply, node, stranded);
    } else if (size == 2) {
      eliminate<2, 0>(degree, at, weight, supply, node, stranded);
    } else if (size == 3) {
      eliminate<3, 0>(degree, at, weight, supply, node, stranded);
    } else {
      eliminate<4, 0>(degree, at, weight, supply, node, stranded);
    }
  }
  substitute_back(pattern.degree, pattern.neighbour, weight, supply);
  return stranded;
}

// Solves for other supplies, [node, kSupplies], with the weights and inverses that solve_laplacian
// left. Several at once share the branches on the degrees, which cost more than the arithmetic.
template <int kSupplies = 1, class Value>
void solve_again(std::span<const Local> degree, std::span<const Local> neighbour,
                 const Value* fraction, const Value* inverse, Lanes* supply) {
  for (std::size_t node = 0, edge = 0; node < degree.size(); ++node) {
    Lanes passed[kSupplies], *own = supply + node * kSupplies;
    for (int k = 0; k < kSupplies; ++k) passed[k] = own[k];
    for (int k = 0; k < kSupplies; ++k) own[k] = passed[k] * read(inverse[node]);
    for (const std::size_t end = edge + degree[node]; edge < end; ++edge) {
      Lanes part = read(fraction[edge]), *other = supply + neighbour[edge] * kSupplies;
      for (int k = 0; k < kSupplies; ++k) other[k] += part * passed[k];
    }
  }
  substitute_back<kSupplies>(degree, neighbour, fraction, supply);
}

}  // namespace purc::PURC_ISA
