#include "tests/text/shop.hpp"

#include "tests/text/depot.hpp"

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

void serve_depot(vouch::Server& server, vouch::ServiceOptions options) {
  server.add<Depot>(std::move(options))
      .on(&Depot::forward, [](Parcel parcel) { return parcel; })
      .on(&Depot::halve, [](std::chrono::milliseconds time) { return time / 2; })
      .on(&Depot::accept, [](vouch::NoneCall& call, Weight weight) {
        call.reply_metadata()["grams"] = std::to_string(weight.grams);
        if (weight.grams > 1000) throw vouch::Error(too_heavy, "too heavy").with(weight);
      });
}

}  // namespace shop
