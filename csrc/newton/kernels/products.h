// A bundle's part of H = -sum of trips x d share / d cost, at its stored shares.
//
// A change in cost takes slope x change off each segment. The potentials then move so that flow is
// conserved again, which is one solve with the Laplacian of the slopes.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "newton/factors.h"
#include "newton/kernels/star_mesh.h"
#include "newton/kernels/storage.h"
#include "newton/worker.h"

namespace purc::PURC_ISA {

class Products {
 public:
  // The factors are made afresh, since those of all bundles would outweigh the shares.
  template <class F>
  void multiply(const Bundle& bundle, const Lanes& trips, const LinkCosts& costs,
                std::span<const double> change, std::span<double> product) {
    weigh<F>(bundle, costs, change);
    const Segments set{layout_.link, layout_.segment.data(), layout_.tail, layout_.head.data()};
    Lanes* supply = zeroed(supply_, layout_.nodes());
    take_off(set, slope_.data(), supply);
    solve_laplacian(layout_.pattern, weight_.data(), supply);
    add_falls(set, slope_.data(), supply, trips, product);
  }

  template <class F>
  void add_factors(const Bundle& bundle, const LinkCosts& costs, Factors& kept) {
    weigh<F>(bundle, costs, {});
    const std::size_t segments = layout_.segments(), nodes = layout_.nodes();
    const Pattern& pattern = layout_.pattern;
    const auto [narrowest, widest] = std::minmax_element(
        total_.data(), total_.data() + segments,
        [](const SegmentTotal& a, const SegmentTotal& b) { return a.scale < b.scale; });
    const double least = narrowest->scale;
    if (widest->scale > kWidestScales * least) return kept.left_out.push_back(&bundle);
    Lanes* inverse = at_least(inverse_, nodes);
    solve_laplacian(pattern, weight_.data(), zeroed(supply_, nodes), inverse);

    const auto count = [](std::size_t size) { return static_cast<std::uint32_t>(size); };
    Factors::Entry entry{bundle.sample_trips, count(layout_.rows()), count(segments), count(nodes),
                         count(pattern.neighbour.size())};
    for (double& trips : entry.weight.lane) trips /= least;
    kept.entries.push_back(entry);
    append(kept.link, layout_.link.data(), entry.rows);
    append(kept.segment, layout_.segment.data(), entry.rows);
    append(kept.tail, layout_.tail.data(), segments);
    append(kept.head, layout_.head.data(), segments);
    append(kept.degree, pattern.degree.data(), nodes - 1);
    append(kept.neighbour, pattern.neighbour.data(), entry.edges);
    append(kept.slope, slope_.data(), segments, least);
    append(kept.inverse, inverse, nodes - 1, 1 / least);
    append(kept.fraction, weight_.data(), entry.edges, 1);
  }

  void multiply(const Factors& kept, std::span<const double> change, std::span<double> product) {
    std::size_t row = 0, segment = 0, node = 0, edge = 0;
    for (const Factors::Entry& entry : kept.entries) {
      const Segments set{std::span(kept.link).subspan(row, entry.rows), &kept.segment[row],
                         std::span(kept.tail).subspan(segment, entry.segments),
                         &kept.head[segment]};
      SegmentTotal* total = zeroed(total_, entry.segments);
      for (std::size_t i = 0; i < entry.rows; ++i)
        total[set.segment[i]].change += change[set.link[i]];
      Lanes* supply = zeroed(supply_, entry.nodes);
      take_off(set, &kept.slope[segment], supply);
      solve_again(std::span(kept.degree).subspan(node, entry.nodes - 1),
                  std::span(kept.neighbour).subspan(edge, entry.edges), &kept.fraction[edge],
                  &kept.inverse[node], supply);
      add_falls(set, &kept.slope[segment], supply, read(entry.weight), product);
      row += entry.rows, segment += entry.segments, node += entry.nodes - 1, edge += entry.edges;
    }
  }

  // Each row is the product with a unit change on one segment.
  template <class F>
  BundleH part_of_h(const Bundle& bundle, const LinkCosts& costs) {
    weigh<F>(bundle, costs, {});
    const Lanes *share = shares_.data(), *slope = slope_.data();
    const Local *tail = layout_.tail.data(), *head = layout_.head.data();
    const Pattern& pattern = layout_.pattern;
    BundleH h;
    std::vector<std::size_t> chosen;
    const std::uint32_t* first = layout_.link.data();
    for (std::size_t i = 0; i < layout_.segments(); first += layout_.length[i++]) {
      if (greater(share[i] * (splat(1) - share[i]), kLeastShare) == 0) continue;
      h.link.insert(h.link.end(), first, first + layout_.length[i]);
      h.segment.resize(h.link.size(), static_cast<Index>(chosen.size()));
      chosen.push_back(i);
    }
    const std::size_t size = h.segments = chosen.size();
    h.value.resize(size * size);
    const Lanes trips = read(bundle.trips);
    Lanes* inverse = at_least(inverse_, layout_.nodes());
    solve_laplacian(pattern, weight_.data(), zeroed(supply_, layout_.nodes()), inverse);
    for (std::size_t start = 0; start < size; start += kRowsAtOnce) {
      const std::size_t rows = std::min<std::size_t>(kRowsAtOnce, size - start);
      Lanes* supply = zeroed(supply_, layout_.nodes() * kRowsAtOnce);
      for (std::size_t k = 0; k < rows; ++k) {
        const std::size_t i = chosen[start + k];
        supply[tail[i] * kRowsAtOnce + k] += slope[i];
        supply[head[i] * kRowsAtOnce + k] -= slope[i];
      }
      solve_again<kRowsAtOnce>(pattern.degree, pattern.neighbour, weight_.data(), inverse, supply);
      for (std::size_t b = start; b < size; ++b) {
        const std::size_t j = chosen[b];
        const Lanes *from = supply + tail[j] * kRowsAtOnce, *to = supply + head[j] * kRowsAtOnce;
        for (std::size_t k = 0, a = start; k < rows && a <= b; ++k, ++a) {
          h.value[a * size + b] = h.value[b * size + a] =
              sum(trips * slope[j] * (to[k] - from[k] + (a == b ? 1.0 : 0.0)));
        }
      }
    }
    return h;
  }

  // They hold until the next call.
  std::span<const Lanes> fetch(const Bundle& bundle) {
    Storage::fetch(bundle, layout_);
    storage_.fetch(bundle, layout_, at_least(shares_, layout_.segments()));
    return {shares_.data(), layout_.segments()};
  }
  const Layout& layout() const { return layout_; }

 private:
  // The error of a product in single precision is about 1e-7 times this ratio.
  static constexpr double kWidestScales = 1e5;
  static constexpr int kRowsAtOnce = 4;  // of H

  struct alignas(16) SegmentTotal {
    double change, scale;
  };

  // As in Layout.
  struct Segments {
    std::span<const std::uint32_t> link;
    const std::uint32_t* segment;
    std::span<const Local> tail;
    const Local* head;
  };

  // Fills total_, slope_ and weight_. An empty `change` counts as 0.
  template <class F>
  PURC_INLINE void weigh(const Bundle& bundle, const LinkCosts& costs,
                         std::span<const double> change) {
    const std::span<const Lanes> share = fetch(bundle);
    const std::uint32_t *link = layout_.link.data(), *segment = layout_.segment.data();
    SegmentTotal* total = zeroed(total_, share.size());
    for (std::size_t row = 0, rows = layout_.rows(); row < rows; ++row) {
      SegmentTotal& own = total[segment[row]];
      own = {own.change + (change.empty() ? 0 : change[link[row]]),
             own.scale + costs.scale[link[row]]};
    }
    Lanes* slope = at_least(slope_, share.size());
    Lanes* weight = zeroed(weight_, layout_.pattern.neighbour.size());
    const std::uint32_t* edge = layout_.edge.data();
    for (std::size_t i = 0; i < share.size(); ++i) {
      slope[i] = where_above(share[i], 0, F::slope(share[i]) * (1 / total[i].scale));
      weight[edge[i]] += slope[i];
    }
  }

  template <class Slope>
  PURC_INLINE void take_off(const Segments& set, const Slope* slope, Lanes* supply) {
    const SegmentTotal* total = total_.data();
    for (std::size_t i = 0; i < set.tail.size(); ++i) {
      const Lanes lost = read(slope[i]) * total[i].change;
      supply[set.tail[i]] += lost;
      supply[set.head[i]] -= lost;
    }
  }

  template <class Slope>
  PURC_INLINE void add_falls(const Segments& set, const Slope* slope, const Lanes* potential,
                             const Lanes& trips, std::span<double> product) {
    SegmentTotal* total = total_.data();
    for (std::size_t i = 0; i < set.tail.size(); ++i) {
      const Lanes rise = potential[set.head[i]] - potential[set.tail[i]] + total[i].change;
      total[i].change = sum(trips * read(slope[i]) * rise);
    }
    for (std::size_t row = 0; row < set.link.size(); ++row) {
      product[set.link[row]] += total[set.segment[row]].change;
    }
  }

  template <class T>
  static void append(Buffer<T>& to, const T* from, std::size_t size) {
    to.resize(to.size() + size);
    std::copy_n(from, size, to.end() - static_cast<std::ptrdiff_t>(size));
  }

  static void append(Buffer<ShortLanes>& to, const Lanes* from, std::size_t size, double factor) {
    to.resize(to.size() + size);
    ShortLanes* next = to.data() + to.size() - size;
    for (std::size_t i = 0; i < size; ++i) next[i] = shorten(from[i] * factor);
  }

  Storage storage_;
  Layout layout_;
  std::vector<SegmentTotal> total_;
  std::vector<Lanes> shares_, slope_;    // per segment
  std::vector<Lanes> inverse_, supply_;  // per node
  std::vector<Lanes> weight_;            // per edge of the pattern
};

}  // namespace purc::PURC_ISA
