// A service with a value of every kind.
#pragma once

#include <vouch/vouch.hpp>

namespace shop {

enum class Size { small, large };
BOOST_DESCRIBE_ENUM(Size, small, large)

struct Line {
  std::string item;
  std::uint16_t count = 0;
  std::optional<std::string> note;

  bool operator==(const Line&) const = default;
};
BOOST_DESCRIBE_STRUCT(Line, (), (item, count, note))

struct Order {
  std::vector<Line> lines;
  std::optional<Size> size;
  std::optional<std::int64_t> number;
  std::optional<std::chrono::sys_seconds> due;
  std::optional<vouch::Bytes> picture;
  std::optional<std::map<std::string, double>> prices;

  bool operator==(const Order&) const = default;
};
BOOST_DESCRIBE_STRUCT(Order, (), (lines, size, number, due, picture, prices))

struct Sample {
  bool flag = false;
  std::int8_t tiny = 0;
  std::uint64_t huge = 0;
  float narrow = 0;
  double wide = 0;
  std::string text;
  vouch::Principal who{"Nobody"};
  std::chrono::sys_time<std::chrono::nanoseconds> when;
  Order order;
  std::vector<std::optional<std::string>> gaps;
  std::map<std::int32_t, std::vector<bool>> grid;
  std::vector<Sample> children;

  bool operator==(const Sample&) const = default;
};
BOOST_DESCRIBE_STRUCT(Sample, (),
                      (flag, tiny, huge, narrow, wide, text, who, when, order, gaps, grid,
                       children))

struct Shop {
  static constexpr std::string_view name = "Shop";
  static constexpr std::string_view xml_namespace = "urn:shop";

  vouch::None<std::string(std::string)> say{"Say", {"text"}};
  vouch::None<double(double)> weigh{"Weigh", {"value"}};
  vouch::None<Order(Order)> repeat{"Repeat", {"order"}, vouch::idempotent};
  /// The lines' counts, and the extra.
  vouch::None<std::int64_t(std::vector<Line>, std::optional<std::int64_t>)> total{
      "Total", {"lines", "extra"}};
  vouch::None<void(std::string)> complain{"Complain", {"message"}};
  vouch::Auth<Sample(Sample)> mirror{"Mirror", {"sample"}};
};

void serve_shop(vouch::Server& server, vouch::ServiceOptions options = {});

}  // namespace shop
