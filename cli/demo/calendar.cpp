#include "cli/demo/calendar.hpp"

#include <algorithm>

namespace demo {

bool Diary::available(const vouch::Principal& caller, const vouch::Principal& account, Time from,
                      Time to) const {
  if (account != owner_ || (caller != owner_ && caller != guest_)) {
    throw vouch::Error(vouch::Code::permission_denied,
                       caller.name() + " may not use the calendar of " + account.name());
  }
  return std::ranges::none_of(
      entries_, [&](const Entry& entry) { return from < entry.to && entry.from < to; });
}

void Diary::reserve(const vouch::Principal& caller, const vouch::Principal& account, Time from,
                    Time to) {
  if (!available(caller, account, from, to)) {
    throw vouch::Error(vouch::Code::already_exists, "that time is taken");
  }
  entries_.push_back({from, to, caller});
}

void serve_calendar(vouch::Server& server, Diary& diary) {
  server.add<Calendar>()
      .on(&Calendar::available,
          [&](vouch::Call& call, const vouch::Principal& account, Time from, Time to) {
            return diary.available(call.caller(), account, from, to);
          })
      .on(&Calendar::reserve, [&](vouch::Call& call, const vouch::Principal& account, Time from,
                                  Time to) { diary.reserve(call.caller(), account, from, to); });
}

}  // namespace demo
