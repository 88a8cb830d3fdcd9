// The parts of the value codecs that need not be templates.
#include <algorithm>
#include <cmath>

#include "envelopes/internal/durations.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/services/detail/argument.hpp"

namespace vouch::detail {
namespace {

/// The names for every place in a tuple or a variant.
class PlaceNames {
 public:
  constexpr explicit PlaceNames(std::string_view stem) {
    for (std::size_t place = 0; place < max_places; ++place) {
      std::array<char, 8>& text = texts_[place];
      std::size_t size = stem.copy(text.data(), stem.size());
      for (const std::size_t worth : {100U, 10U, 1U}) {
        if (place >= worth || worth == 1)
          text[size++] = static_cast<char>('0' + place / worth % 10);
      }
      names_[place] = {text.data(), size};
    }
  }
  constexpr const std::string_view* data() const { return names_.data(); }

 private:
  std::array<std::array<char, 8>, max_places> texts_{};
  std::array<std::string_view, max_places> names_{};
};

constexpr PlaceNames names_of_items("item");
constexpr PlaceNames names_of_cases("case");

std::uint64_t magnitude(std::int64_t number) {
  const auto bits = static_cast<std::uint64_t>(number);
  return number < 0 ? 0 - bits : bits;
}

}  // namespace

void refuse_value(const char* problem) { throw ValueError(problem); }

void refuse_conversion() {
  try {
    throw;
  } catch (const Error& error) {
    throw ValueError("is wrong: " + printable(error.message()));
  } catch (const std::bad_alloc&) {
    throw;
  } catch (...) {
    // As with a handler's exception, its text was not written for a peer.
    throw ValueError("is not a valid value of its type");
  }
}

void write_misfit(CborWriter& /*out*/, const void* /*value*/) {
  throw ValueError("does not fit the type that the contract gives it");
}

void BuiltIn<float>::read(CborReader& in, float& value) {
  const double wide = in.floating();
  value = static_cast<float>(wide);
  if (std::isinf(value) && !std::isinf(wide)) throw ValueError("is out of range for a float");
}

void BuiltIn<Principal>::write(CborWriter& out, const Principal& value) {
  if (value.empty()) throw ValueError("is a Principal with no name");
  out.name(value.name());
}

void BuiltIn<Principal>::read(CborReader& in, Principal& value) {
  const std::string_view name = in.name();
  try {
    value = Principal(name);
  } catch (const Error& error) {
    throw ValueError("is wrong: " + error.message());
  }
}

void write_ticks(CborWriter& out, std::int64_t count, Tick tick) {
  const std::uint64_t ticks = magnitude(count);
  if (ticks > UINT64_MAX / tick.seconds) throw ValueError("is too long a time");
  const std::uint64_t rest = ticks % tick.per_second * (nanoseconds_per_second / tick.per_second);
  out.name(time_span_text(
      {count < 0, ticks / tick.per_second * tick.seconds, static_cast<std::uint32_t>(rest)}));
}

std::int64_t read_ticks(CborReader& in, Tick tick, std::int64_t least, std::int64_t most) {
  const TimeSpan span = parse_time_span(in.name());
  const std::uint64_t tick_nanoseconds = nanoseconds_per_second / tick.per_second;
  if (span.seconds % tick.seconds != 0 || span.nanoseconds % tick_nanoseconds != 0) {
    throw ValueError("is finer than the unit of its C++ type");
  }
  const std::uint64_t limit = magnitude(span.negative ? least : most);
  const std::uint64_t whole = span.seconds / tick.seconds;
  const std::uint64_t rest = span.nanoseconds / tick_nanoseconds;
  if (rest > limit || whole > (limit - rest) / tick.per_second) {
    throw ValueError("is outside the range of its C++ type");
  }
  const std::uint64_t ticks = whole * tick.per_second + rest;
  return static_cast<std::int64_t>(span.negative ? 0 - ticks : ticks);
}

void write_seconds(CborWriter& out, long double seconds) {
  const long double size = std::abs(seconds);
  if (std::isnan(size)) throw ValueError("is not a number");
  if (size >= 1e19L) throw ValueError("is too long a time");
  const auto whole = static_cast<std::uint64_t>(size);
  const auto rest = static_cast<std::uint32_t>(std::lround((size - std::floor(size)) * 1e9L));
  out.name(time_span_text(
      {seconds < 0, whole + rest / nanoseconds_per_second, rest % nanoseconds_per_second}));
}

long double read_seconds(CborReader& in) {
  const TimeSpan span = parse_time_span(in.name());
  const long double size = static_cast<long double>(span.seconds) + span.nanoseconds / 1e9L;
  return span.negative ? -size : size;
}

void write_fields(CborWriter& out, const std::string_view* names,
                  std::initializer_list<Source> fields) {
  std::size_t present = 0;
  for (const Source& field : fields) present += field.value != nullptr ? 1 : 0;
  out.begin_map(present);
  for (const Source& field : fields) {
    if (field.value == nullptr) continue;
    const std::string_view name = names[&field - fields.begin()];
    out.name(name);
    within(name, [&] { field.write(out, field.value); });
  }
  out.end();
}

void read_fields(CborReader& in, const std::string_view* names,
                 std::initializer_list<FieldSink> fields) {
  const std::string_view* const names_end = names + fields.size();
  const std::string_view* expected = names;  // most peers keep the order
  for (std::size_t left = in.begin_map(); left > 0; --left) {
    const std::string_view name = in.name();
    const bool in_order = expected != names_end && *expected == name;
    const std::string_view* const found = in_order ? expected : std::find(names, names_end, name);
    within(name, [&] {
      if (found == names_end) return in.skip();  // a later version's field
      const FieldSink& field = fields.begin()[found - names];
      if (field.seen) throw ValueError("is given twice");
      field.seen = true;
      field.sink.read(in, field.sink.value);
      expected = found + 1;
    });
  }
  in.end();
  for (const FieldSink& field : fields) {
    if (field.seen) continue;
    within(names[&field - fields.begin()], [&] {
      if (!field.is_nullable) throw ValueError("is missing");
      static constexpr std::array<std::uint8_t, 1> cbor_null{0xf6};
      CborReader null(cbor_null);
      field.sink.read(null, field.sink.value);
    });
  }
}

const std::string_view* item_names() { return names_of_items.data(); }
const std::string_view* case_names() { return names_of_cases.data(); }

std::size_t begin_case(CborReader& in, std::size_t count) {
  check_one_alternative(in.begin_map());
  const std::string_view* const found = std::find(case_names(), case_names() + count, in.name());
  const auto index = static_cast<std::size_t>(found - case_names());
  check_one_alternative(index < count ? 1 : 0);
  return index;
}

void EmptyCase::write(CborWriter& out, std::monostate /*value*/) { write_fields(out, nullptr, {}); }
void EmptyCase::read(CborReader& in, std::monostate& /*value*/) { read_fields(in, nullptr, {}); }

bool Collisions::are_too_many(std::size_t bucket_size) {
  counted_ += bucket_size;
  if (counted_ <= allowed_) return false;
  if (retries_ == 3) {
    throw ValueError("has too many keys that collide in its hash table; use std::map or std::set",
                     Code::too_large);
  }
  counted_ = 0;
  ++retries_;
  return true;
}

}  // namespace vouch::detail
