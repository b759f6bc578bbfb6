// A quick reading of TNTP trip tables as programs write them, with millions of cells.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace purc {

struct TripTable {
  std::vector<std::int64_t> listed;                     // the zone of each Origin line
  std::vector<std::int64_t> origin, destination, line;  // per cell
  std::vector<double> trips;
};

// `text` has no metadata or comments. Gives nothing unless it is beyond doubt: whole ids without
// leading zeros, decimals of at most 15 digits whose point cannot mark thousands, and every `;`.
std::optional<TripTable> scan_plain_trips(std::string_view text);

}  // namespace purc
