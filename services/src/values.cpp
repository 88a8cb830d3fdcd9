// The parts of the value codecs that need not be templates.
#include <cmath>

#include "text/internal/quoting.hpp"
#include "vouch/services/detail/containers.hpp"

namespace vouch::detail {

void Codec<float>::read(CborReader& in, float& value) {
  const double wide = in.floating();
  value = static_cast<float>(wide);
  if (std::isinf(value) && !std::isinf(wide)) throw ValueError("is out of range for a float");
}

void Codec<Principal>::write(CborWriter& out, const Principal& value) {
  if (value.empty()) throw ValueError("is a Principal with no name");
  out.name(value.name());
}

void Codec<Principal>::read(CborReader& in, Principal& value) {
  const std::string_view name = in.name();
  try {
    value = Principal(name);
  } catch (const Error& error) {
    throw ValueError("is wrong: " + error.message());
  }
}

void read_fields(CborReader& in, const std::string_view* names, std::span<FieldTarget> targets) {
  for (std::size_t left = in.begin_map(); left > 0; --left) {
    const std::string_view name = in.name();
    const auto index =
        static_cast<std::size_t>(std::find(names, names + targets.size(), name) - names);
    within(name, [&] {
      if (index == targets.size()) return in.skip();  // a later version's field
      if (std::exchange(targets[index].seen, true)) throw ValueError("is given twice");
      targets[index].read(in, targets[index].value);
    });
  }
  in.end();
  for (std::size_t i = 0; i < targets.size(); ++i) {
    if (targets[i].seen || targets[i].is_optional) continue;
    within(names[i], [] { throw ValueError("is missing"); });
  }
}

}  // namespace vouch::detail
