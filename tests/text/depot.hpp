// A service with a value of every form, and with a dotted name.
#pragma once

#include <set>
#include <vouch/vouch.hpp>

namespace shop {

/// It travels as its text, and has no default constructor.
class Label {
 public:
  explicit Label(std::string text) : text_(std::move(text)) {}
  const std::string& text() const { return text_; }
  auto operator<=>(const Label&) const = default;

 private:
  std::string text_;
};

struct Weight {
  std::uint32_t grams = 0;
  bool operator==(const Weight&) const = default;
};
BOOST_DESCRIBE_STRUCT(Weight, (), (grams))

struct Parcel {
  using Content = std::variant<std::monostate, Weight, std::string, std::optional<std::int64_t>,
                               Label, std::vector<Parcel>>;

  Content content;
  std::chrono::nanoseconds delay{};
  std::array<std::int16_t, 3> size{};
  std::array<std::uint8_t, 4> code{};
  std::set<std::string> marks;
  std::pair<bool, std::optional<std::string>> seal;
  std::tuple<std::chrono::minutes, double, std::vector<Label>> route;
  std::map<Label, std::chrono::milliseconds> stops;
  vouch::Defaulted<int> priority = 5;

  bool operator==(const Parcel&) const = default;
};
BOOST_DESCRIBE_STRUCT(Parcel, (), (content, delay, size, code, marks, seal, route, stops, priority))

inline constexpr vouch::Code too_heavy{1007};

struct Depot {
  static constexpr std::string_view name = "shop.v1.Depot";

  vouch::None<Parcel(Parcel)> forward{"Forward", {"parcel"}};
  vouch::None<std::chrono::milliseconds(std::chrono::seconds)> halve{"Halve", {"time"}};
  /// Puts the grams in the reply's metadata. Over 1000, it fails with the weight as its detail.
  vouch::None<void(Weight)> accept{"Accept", {"weight"}};
};

void serve_depot(vouch::Server& server, vouch::ServiceOptions options = {});

}  // namespace shop

template <>
struct vouch::Convert<shop::Label> {
  using Wire = std::string;
  static const Wire& to(const shop::Label& label) { return label.text(); }
  static shop::Label from(const Wire& text) { return shop::Label(text); }
};
