#include "services/src/metrics.hpp"

#include <algorithm>
#include <iomanip>
#include <sstream>

namespace vouch::detail {
namespace {

constexpr std::array<std::string_view, 8> bucket_names = {"0.00001", "0.0001", "0.001", "0.01",
                                                          "0.1",     "1",      "10",    "+Inf"};

void write_sample(std::string& out, std::string_view metric, std::string_view suffix,
                  std::string_view labels, const std::string& value) {
  out.append(metric).append(suffix);
  if (!labels.empty()) out.append("{").append(labels.substr(0, labels.size() - 1)).append("}");
  out.append(" ").append(value).append("\n");
}

}  // namespace

void CodeCounters::count(std::optional<Code> code) {
  if (code && is_application_code(*code)) {
    const std::lock_guard lock(mutex_);
    ++application_counts_[*code];
    return;
  }
  std::size_t index = code ? static_cast<std::size_t>(*code) : 0;
  if (code && (index == 0 || to_string(*code) == to_string(Code{unrecognised})))
    index = unrecognised;
  counts_.at(index).fetch_add(1, std::memory_order_relaxed);
}

void CodeCounters::write(std::string& out, std::string_view metric,
                         const std::string& labels) const {
  for (std::size_t index = 0; index < counts_.size(); ++index) {
    const std::uint64_t count = counts_[index];
    if (count == 0) continue;
    const std::string_view code = index == 0 ? "ok" : to_string(static_cast<Code>(index));
    write_sample(out, metric, "", labels + metric_label("code", code), std::to_string(count));
  }
  const std::lock_guard lock(mutex_);
  for (const auto& [code, count] : application_counts_) {
    write_sample(out, metric, "", labels + metric_label("code", to_string(code)),
                 std::to_string(count));
  }
}

void CallCounters::count(std::optional<Code> code, std::chrono::microseconds duration) {
  codes_.count(code);
  std::size_t bucket = 0;
  for (std::int64_t bound = 10; bucket + 1 < buckets_.size() && duration.count() > bound;
       bound *= 10) {
    ++bucket;
  }
  buckets_[bucket].fetch_add(1, std::memory_order_relaxed);
  microseconds_.fetch_add(duration.count(), std::memory_order_relaxed);
}

void CallCounters::write_histogram(std::string& out, std::string_view metric,
                                   const std::string& labels) const {
  std::uint64_t total = 0;
  for (std::size_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    total += buckets_[bucket];
    write_sample(out, metric, "_bucket", labels + metric_label("le", bucket_names[bucket]),
                 std::to_string(total));
  }
  write_sample(out, metric, "_sum", labels, std::to_string(microseconds_) + "e-6");
  write_sample(out, metric, "_count", labels, std::to_string(total));
}

void write_metric_heading(std::string& out, std::string_view metric, std::string_view type,
                          std::string_view help) {
  out.append("# HELP ").append(metric).append(" ").append(help).append("\n");
  out.append("# TYPE ").append(metric).append(" ").append(type).append("\n");
}

void write_gauge(std::string& out, std::string_view metric, std::string_view help,
                 std::size_t value) {
  write_metric_heading(out, metric, "gauge", help);
  write_sample(out, metric, "", "", std::to_string(value));
}

std::string metric_label(std::string_view name, std::string_view value) {
  std::ostringstream label;
  label << name << '=' << std::quoted(value) << ',';
  return label.str();
}

}  // namespace vouch::detail
