#include "core/routes.h"

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "core/parallel.h"
#include "core/shortest_tree.h"

namespace purc {
namespace {

constexpr std::size_t kLeastPairs = 256, kMostTasks = 32;

// A breadth-first search from each destination, continued only as far as its origins need.
void count_hops(const Graph& graph, std::span<const bool> usable, std::span<const Index> origin,
                std::span<const Index> destination, std::span<Index> hops) {
  std::vector<Index> depth(graph.nodes(), -1), queue(graph.nodes() + 1);
  std::size_t front = 0, back = 0;
  for (std::size_t pair = 0; pair < origin.size(); ++pair) {
    if (pair == 0 || destination[pair] != destination[pair - 1]) {
      for (std::size_t i = 0; i < back; ++i) depth[queue[i]] = -1;
      front = back = 0;
      queue[back++] = destination[pair];
      depth[destination[pair]] = 0;
    }
    while (depth[origin[pair]] < 0 && front < back) {
      const Index node = queue[front++];
      for (const Arc arc : graph.incoming(node)) {
        const bool is_new = (depth[arc.node] < 0) & int{usable[arc.link]};
        depth[arc.node] += is_new * (depth[node] + 2);
        queue[back] = arc.node;
        back += is_new;
      }
    }
    hops[pair] = depth[origin[pair]];
  }
}

// Calls body(origins, destinations, results) for runs of the pairs. Any cut gives the same results;
// one within a destination's pairs only repeats a search.
template <class Result, class Body>
void for_runs_of_pairs(const Graph& graph, std::span<const Index> origin,
                       std::span<const Index> destination, std::span<Result> results, int threads,
                       Body body) {
  if (origin.size() != destination.size() || origin.size() != results.size()) {
    throw std::invalid_argument("each pair needs an origin and a destination");
  }
  graph.check_nodes(origin, "origin");
  graph.check_nodes(destination, "destination");
  const std::size_t pairs = origin.size(), size = std::max(kLeastPairs, pairs / kMostTasks + 1);
  parallel_for(static_cast<std::int64_t>((pairs + size - 1) / size), threads,
               [&](std::int64_t task, int) {
                 const std::size_t first = task * size, count = std::min(size, pairs - first);
                 body(origin.subspan(first, count), destination.subspan(first, count),
                      results.subspan(first, count));
               });
}

}  // namespace

void fewest_hops(const Graph& graph, std::span<const bool> usable, std::span<const Index> origin,
                 std::span<const Index> destination, std::span<Index> hops, int threads) {
  if (usable.size() != static_cast<std::size_t>(graph.links())) {
    throw std::invalid_argument("fewest_hops needs one flag per link");
  }
  for_runs_of_pairs(graph, origin, destination, hops, threads, [&](auto from, auto to, auto out) {
    count_hops(graph, usable, from, to, out);
  });
}

void least_costs(const Graph& graph, std::span<const double> cost, std::span<const Index> origin,
                 std::span<const Index> destination, std::span<double> least, int threads) {
  check_costs(cost, graph.links());
  for_runs_of_pairs(graph, origin, destination, least, threads, [&](auto from, auto to, auto out) {
    ShortestTree tree(graph);
    for (std::size_t pair = 0; pair < out.size(); ++pair) {
      if (pair == 0 || to[pair] != to[pair - 1]) tree.reset(to[pair], cost);
      out[pair] = tree.reach(from[pair]) ? tree.distance(from[pair]) : kInfinity;
    }
  });
}

void distances_to(const Graph& graph, std::span<const double> cost,
                  std::span<const Index> destinations, std::span<double> distance, int threads) {
  check_costs(cost, graph.links());
  graph.check_nodes(destinations, "destinations");
  if (distance.size() != destinations.size() * graph.nodes()) {
    throw std::invalid_argument("distances_to needs room for every destination and node");
  }
  parallel_for(std::ssize(destinations), threads, [&](std::int64_t task, int) {
    ShortestTree tree(graph);
    tree.reset(destinations[task], cost);
    tree.cover(kInfinity);
    const std::span<double> row = distance.subspan(task * graph.nodes(), graph.nodes());
    std::fill(row.begin(), row.end(), kInfinity);
    for (const Index node : tree.settled()) row[node] = tree.distance(node);
  });
}

void check_costs(std::span<const double> cost, std::size_t count) {
  if (cost.size() != count ||
      !std::all_of(cost.begin(), cost.end(), [](double each) { return each >= 0; })) {
    throw std::invalid_argument("there must be one cost per link, and none negative or NaN");
  }
}

}  // namespace purc
