// Plain route facts for lists of pairs. They are quickest with the pairs sorted by destination.
#pragma once

#include <cstdint>
#include <span>

#include "core/graph.h"

namespace purc {

// Writes the fewest links on a route of each pair, or -1 where there is no route.
void fewest_hops(const Graph& graph,
                 std::span<const bool> usable,  // per link
                 std::span<const Index> origin, std::span<const Index> destination,
                 std::span<Index> hops, int threads);

// Writes the least cost of each pair; infinite where there is no route.
void least_costs(const Graph& graph,
                 std::span<const double> cost,  // per link, at least 0, infinite if unusable
                 std::span<const Index> origin, std::span<const Index> destination,
                 std::span<double> least, int threads);

// Writes the least cost from every node to each destination; infinite where there is no route.
void distances_to(const Graph& graph,
                  std::span<const double> cost,  // per link, at least 0, infinite if unusable
                  std::span<const Index> destinations,
                  std::span<double> distance,  // [destination, node]
                  int threads);

// Throws std::invalid_argument unless there are `count` costs, none negative or NaN.
void check_costs(std::span<const double> cost, std::size_t count);

}  // namespace purc
