// The calendar of the paper's appendix "First-Class Web Services".
#pragma once

#include <vouch/vouch.hpp>

namespace demo {

using Time = std::chrono::sys_seconds;

/// The start of the week in which the paper's Alice wants her appointment.
inline constexpr Time papers_monday =
    std::chrono::sys_days(std::chrono::year(2002) / std::chrono::November / 18);

struct Calendar {
  static constexpr std::string_view name = "CalendarService";

  vouch::AuthEnc<bool(vouch::Principal, Time, Time)> available{
      "Available", {"account", "from", "to"}, vouch::idempotent};
  vouch::AuthEnc<void(vouch::Principal, Time, Time)> reserve{"Reserve", {"account", "from", "to"}};
};

/// One principal's appointments, which it and one guest may see and add to. Not thread-safe.
class Diary {
 public:
  struct Entry {
    Time from;
    Time to;
    vouch::Principal reserved_by;
  };

  Diary(vouch::Principal owner, vouch::Principal guest)
      : owner_(std::move(owner)), guest_(std::move(guest)) {}

  bool available(const vouch::Principal& caller, const vouch::Principal& account, Time from,
                 Time to) const;
  void reserve(const vouch::Principal& caller, const vouch::Principal& account, Time from, Time to);
  const std::vector<Entry>& entries() const { return entries_; }

 private:
  vouch::Principal owner_;
  vouch::Principal guest_;
  std::vector<Entry> entries_;
};

/// The diary must outlive the server.
void serve_calendar(vouch::Server& server, Diary& diary);

}  // namespace demo
