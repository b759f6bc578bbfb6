// purc_ext._core: everything native that needs no torch.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstring>
#include <stdexcept>

#include "core/balance.h"
#include "core/delay.h"
#include "core/graph.h"
#include "core/isa.h"
#include "core/routes.h"
#include "core/thinning.h"
#include "core/trip_table.h"
#include "python/arrays.h"
#include "python/loader_bindings.h"

namespace py = pybind11;

namespace purc {
namespace {

// Calls body(link, row, volume) for each row of the delay table.
template <class Body>
void for_each_delay(const Array<double>& table, const Array<double>& volume, Body body) {
  if (table.ndim() != 2 || table.shape(1) != kDelayColumns || table.shape(0) != volume.size()) {
    throw std::invalid_argument("the delay table must have one row of 6 numbers per volume");
  }
  const double* rows = table.data();
  const std::span<const double> volumes = view(volume);
  for (std::size_t link = 0; link < volumes.size(); ++link) {
    DelayRow row;
    std::memcpy(&row, rows + link * kDelayColumns, sizeof row);
    if (!(row.kind >= 0 && row.kind < static_cast<int>(DelayKind::count) && volumes[link] >= 0)) {
      throw std::invalid_argument("delay needs a known kind and a volume of 0 or more");
    }
    body(link, row, volumes[link]);
  }
}

void bind_delay(py::module_& module) {
  module.def("delay", [](const Array<double>& table, const Array<double>& volume) {
    Array<double> time(volume.size()), slope(volume.size());
    const std::span<double> times = fill(time), slopes = fill(slope);
    for_each_delay(table, volume, [&](std::size_t link, const DelayRow& row, double at) {
      const Delay result = delay(row, at);
      times[link] = result.time;
      slopes[link] = result.slope;
    });
    return py::make_tuple(time, slope);
  });
  module.def("delay_integral", [](const Array<double>& table, const Array<double>& volume) {
    Array<double> integral(volume.size());
    const std::span<double> integrals = fill(integral);
    for_each_delay(table, volume, [&](std::size_t link, const DelayRow& row, double at) {
      integrals[link] = delay_integral(row, at);
    });
    return integral;
  });
  module.def("balance", [](const py::function& time_and_slope, const Array<double>& target,
                           const Array<double>& weight, const Array<double>& most,
                           const Array<double>& guess) {
    const auto per_link = [&](const Array<double>& values) {
      if (values.size() != guess.size()) throw std::invalid_argument("need one value per link");
      return view(values);
    };
    Array<double> volume(guess.size(), guess.data()), time, slope;
    balance(per_link(target), per_link(weight), per_link(most), fill(volume), [&] {
      const py::tuple both = time_and_slope(volume);
      time = both[0].cast<Array<double>>(), slope = both[1].cast<Array<double>>();
      return std::pair(per_link(time), per_link(slope));
    });
    return volume;
  });
}

void bind_graph(py::module_& module) {
  py::class_<Graph>(module, "Graph")
      .def(py::init([](Index nodes, const Array<Index>& tail, const Array<Index>& head) {
        return Graph(nodes, view(tail), view(head));
      }));
  module.def("fewest_hops",
             [](const Graph& graph, const Array<bool>& usable, const Array<Index>& origin,
                const Array<Index>& destination, int threads) {
               Array<Index> hops(origin.size());
               const std::span<Index> out = fill(hops);
               {
                 py::gil_scoped_release unlocked;
                 fewest_hops(graph, view(usable), view(origin), view(destination), out, threads);
               }
               return hops;
             });
  module.def("least_costs",
             [](const Graph& graph, const Array<double>& cost, const Array<Index>& origin,
                const Array<Index>& destination, int threads) {
               Array<double> least(origin.size());
               const std::span<double> out = fill(least);
               {
                 py::gil_scoped_release unlocked;
                 least_costs(graph, view(cost), view(origin), view(destination), out, threads);
               }
               return least;
             });
  module.def("distances_to", [](const Graph& graph, const Array<double>& cost,
                                const Array<Index>& destinations, int threads) {
    Array<double> distance({destinations.size(), py::ssize_t{graph.nodes()}});
    const std::span<double> out = fill(distance);
    {
      py::gil_scoped_release unlocked;
      distances_to(graph, view(cost), view(destinations), out, threads);
    }
    return distance;
  });
}

void bind_trips(py::module_& module) {
  module.def("scan_plain_trips", [](const py::bytes& text) -> py::object {
    const std::optional<TripTable> table = scan_plain_trips(std::string_view(text));
    if (!table) return py::none();
    const auto array = [](const auto& values) { return py::array(values.size(), values.data()); };
    return py::make_tuple(array(table->listed), array(table->origin), array(table->destination),
                          array(table->trips), array(table->line));
  });
  module.def("round_cells", [](const Array<Index>& row, const Array<Index>& column,
                               const Array<double>& trips, double threshold, std::uint64_t seed) {
    Array<double> rounded(trips.size(), trips.data());
    const std::span<double> out = fill(rounded);
    {
      py::gil_scoped_release unlocked;
      round_cells(view(row), view(column), out, threshold, seed);
    }
    return rounded;
  });
}

// Several partial sums, in a fixed order, keep the rounding small and the processor busy.
double dot(const Array<double>& first, const Array<double>& second) {
  if (first.size() != second.size()) throw std::invalid_argument("dot needs arrays of one size");
  constexpr std::size_t kParts = 8;
  const std::span<const double> a = view(first), b = view(second);
  double part[kParts] = {}, total = 0;
  std::size_t i = 0;
  for (; i + kParts <= a.size(); i += kParts) {
    for (std::size_t k = 0; k < kParts; ++k) part[k] += a[i + k] * b[i + k];
  }
  for (; i < a.size(); ++i) total += a[i] * b[i];
  for (const double each : part) total += each;
  return total;
}

}  // namespace
}  // namespace purc

PYBIND11_MODULE(_core, module) {
  purc::bind_delay(module);
  purc::bind_graph(module);
  purc::bind_trips(module);
  purc::bind_loader(module);
  module.def("dot", &purc::dot);
  module.def("active_isa", [] { return purc::isa_name(purc::active_isa()); });
  module.def("supported_isas", [] {
    std::vector<std::string> names;
    for (const purc::Isa isa : purc::supported_isas()) names.push_back(purc::isa_name(isa));
    return names;
  });
}
