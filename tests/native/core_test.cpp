// The parts of csrc/core, against answers worked out the plain way.
#include <numeric>
#include <random>

#include "check.h"
#include "core/balance.h"
#include "core/chains.h"
#include "core/routes.h"
#include "core/shortest_tree.h"
#include "core/thinning.h"
#include "core/trip_table.h"

namespace purc::testing {
namespace {

// A tree with a few more streets, so it has long chains and dead ends. Some are one-way or free.
struct Streets {
  explicit Streets(unsigned seed) {
    std::mt19937 random(seed);
    const auto add = [&](Index from, Index to) {
      tail.push_back(from), head.push_back(to);
      cost.push_back(random() % 6 == 0 ? 0 : std::pow(10.0, random() % 50 / 10.0 - 3));
    };
    for (Index street = 1; street < kNodes + 8; ++street) {
      const Index from = street < kNodes ? street : random() % kNodes;
      const Index to = random() % 4 != 0 && street < kNodes ? street - 1 : random() % kNodes;
      add(from, to);
      if (random() % 8 != 0) add(to, from);
    }
  }

  // By Bellman and Ford.
  std::vector<double> distances_to(Index destination) const {
    std::vector<double> distance(kNodes, kInfinity);
    distance[destination] = 0;
    for (Index round = 0; round < kNodes; ++round) {
      for (std::size_t i = 0; i < cost.size(); ++i) {
        distance[tail[i]] = std::min(distance[tail[i]], cost[i] + distance[head[i]]);
      }
    }
    return distance;
  }

  static constexpr Index kNodes = 60;
  std::vector<Index> tail, head;
  std::vector<double> cost;
};

double distance(ShortestTree& tree, Index node) {
  return tree.reach(node) ? tree.distance(node) : kInfinity;
}

void the_tree_has_the_shortest_distances() {
  for (unsigned seed = 0; seed < 30; ++seed) {
    const Streets streets(seed);
    const Graph graph(Streets::kNodes, streets.tail, streets.head);
    ShortestTree tree(graph);
    for (const Index destination : {0, 31}) {
      tree.reset(destination, streets.cost);
      std::vector<double> found;
      for (Index node = 0; node < Streets::kNodes; ++node) found.push_back(distance(tree, node));
      expect_close("the distance", found, streets.distances_to(destination), 1e-14);
    }
  }
}

void pairs_get_their_least_costs() {
  for (unsigned seed = 0; seed < 10; ++seed) {
    const Streets streets(seed);
    const Graph graph(Streets::kNodes, streets.tail, streets.head);
    std::vector<Index> origin, destination;
    std::vector<double> expected;
    for (Index to = 0; to < Streets::kNodes; to += 5) {
      for (Index from = 0; const double each : streets.distances_to(to)) {
        origin.push_back(from++), destination.push_back(to), expected.push_back(each);
      }
    }
    std::vector<double> found(origin.size());
    least_costs(graph, streets.cost, origin, destination, found, 3);
    expect_close("the least cost", found, expected, 1e-14);
  }
}

void balance_finds_the_root_of_a_steep_delay() {
  const std::vector<double> target{-1, 2, 258, 1e8 + 10}, weight(4, 1), most{0, 2, 258, 1e8 + 10};
  std::vector<double> volume{5, 0, 1e9, -3}, time(4), slope(4);
  balance(target, weight, most, volume, [&] {
    for (std::size_t i = 0; i < 4; ++i) {
      time[i] = std::pow(volume[i], 8), slope[i] = 8 * std::pow(volume[i], 7);
    }
    return std::pair(std::span(time), std::span(slope));
  });
  expect_close("the volumes", volume, {0, 1, 2, 10}, 1e-12);
}

// Each copy ends where its text does, so the sanitizer sees any reading beyond.
void a_cut_trip_table_is_scanned_only_between_entries() {
  const std::string whole = "Origin 12\n 3 : 4.5;\n10:7;";
  std::vector<std::size_t> scanned;
  for (std::size_t size = 0; size <= whole.size(); ++size) {
    const std::vector<char> copy(whole.data(), whole.data() + size);
    if (scan_plain_trips({copy.data(), size})) scanned.push_back(size);
  }
  expect(scanned == std::vector<std::size_t>{8, 9, 10, 11, 19, 20, 25}, "no entry is cut");
  expect_close("the trips", scan_plain_trips(whole)->trips, {4.5, 7}, 0);
}

void chains_keep_the_distances_between_kept_nodes() {
  for (unsigned seed = 0; seed < 30; ++seed) {
    const Streets streets(seed);
    const Graph graph(Streets::kNodes, streets.tail, streets.head);
    std::vector<bool> kept(Streets::kNodes);
    for (Index node = 0; node < Streets::kNodes; node += 11) kept[node] = true;
    const Chains chains(graph, kept);
    expect(chains.graph().links() < graph.links(), "some links are merged or dropped");
    const std::vector<double> cost = chains.add_along(streets.cost);
    ShortestTree tree(chains.graph());
    for (Index to = 0; to < Streets::kNodes; to += 11) {
      tree.reset(chains.node(to), cost);
      const std::vector<double> expected = streets.distances_to(to);
      for (Index from = 0; from < Streets::kNodes; from += 11) {
        expect_close<double>("the distance", {distance(tree, chains.node(from))}, {expected[from]},
                             1e-13);
      }
    }
  }
}

void rounding_keeps_the_totals_and_empties_cells() {
  std::mt19937 random(1);
  std::vector<Index> row, column;
  std::vector<double> trips;
  for (Index cell = 0; cell < 30 * 45; ++cell) {
    row.push_back(cell / 45), column.push_back(cell % 45);
    trips.push_back(0.1 + random() % 100 / 50.0);
  }
  const auto totals = [&](const std::vector<Index>& zone) {
    std::vector<double> total(45);
    for (std::size_t i = 0; i < trips.size(); ++i) total[zone[i]] += trips[i];
    return total;
  };
  const std::vector<double> rows = totals(row), columns = totals(column);
  round_cells(row, column, trips, 10, 7);
  expect_close("the rows", totals(row), rows, 1e-12);
  expect_close("the columns", totals(column), columns, 1e-12);
  expect(std::count(trips.begin(), trips.end(), 0.0) > 1000, "most cells are empty");
  row[3] = -1;
  expect_refused([&] { round_cells(row, column, trips, 10, 7); }, "a negative row");
}

}  // namespace
}  // namespace purc::testing

int main() {
  using namespace purc::testing;
  return run({
      {"the tree has the shortest distances", the_tree_has_the_shortest_distances},
      {"pairs get their least costs", pairs_get_their_least_costs},
      {"balance finds the root", balance_finds_the_root_of_a_steep_delay},
      {"a cut trip table is not scanned", a_cut_trip_table_is_scanned_only_between_entries},
      {"chains keep the distances", chains_keep_the_distances_between_kept_nodes},
      {"rounding keeps the totals", rounding_keeps_the_totals_and_empties_cells},
  });
}
