// A service as a value: Alice hands her calendar to the bank.
#include "cli/demo/story.hpp"

namespace demo {
namespace {

using namespace std::chrono_literals;

vouch::Task<> book_through(Stage& stage, vouch::ServiceRef<Calendar> calendar, Diary& diary) {
  const vouch::Client client(stage.executor, stage.alice);
  const auto bank =
      client.proxy<Bank>(stage.http_address, stage.bob.principal(), vouch::Envelope::soap);
  const Time friday_night = papers_monday + std::chrono::days(5);

  const Time start = co_await bank.make_appt(papers_monday, friday_night, calendar);
  stage.tell("Alice sends MakeAppt(Mon, Fri, calendar)",
             "Monday at " + std::to_string((start - papers_monday) / 1h) + ", her first free hour",
             start == papers_monday + 11h);
  const vouch::Principal& caller = diary.entries().back().reserved_by;
  stage.tell("The calendar gets Available and Reserve", "from " + caller.name(),
             caller == stage.bob.principal());

  calendar.owner = stage.carol.principal();
  const auto elsewhere = co_await bank.make_appt.try_call(papers_monday, friday_night, calendar);
  stage.tell_refused("Alice names an owner outside Bob's policy", elsewhere,
                     vouch::Code::permission_denied);
}

}  // namespace

vouch::Task<> appointment(Stage& stage) {
  stage.scene("Alice, now speaking SOAP, hands her calendar to the bank. She is busy until 11.");
  const vouch::Principal alice = stage.alice.principal();
  Diary diary(alice, stage.bob.principal());
  diary.reserve(alice, alice, papers_monday, papers_monday + 11h);

  vouch::Server server(stage.executor, stage.alice);
  serve_calendar(server, diary);
  vouch::ServiceRef<Calendar> calendar(server.listen("http://127.0.0.1:0"), alice);
  co_spawn(stage.executor, server.run(), [](const std::exception_ptr& /*error*/) {});
  co_await book_through(stage, std::move(calendar), diary);
}

}  // namespace demo
