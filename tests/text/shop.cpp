#include "tests/text/shop.hpp"

namespace shop {

void serve_shop(vouch::Server& server, vouch::ServiceOptions options) {
  server.add<Shop>(std::move(options))
      .on(&Shop::say, [](std::string text) { return text; })
      .on(&Shop::weigh, [](double value) { return value; })
      .on(&Shop::repeat, [](Order order) { return order; })
      .on(&Shop::total,
          [](const std::vector<Line>& lines, std::optional<std::int64_t> extra) {
            std::int64_t sum = extra.value_or(0);
            for (const Line& line : lines) sum += line.count;
            return sum;
          })
      .on(&Shop::complain,
          [](const std::string& message) { throw vouch::Error(vouch::Code::not_found, message); })
      .on(&Shop::mirror, [](Sample sample) { return sample; });
}

}  // namespace shop
