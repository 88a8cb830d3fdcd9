#include <algorithm>

#include "cli/keytool/ca/invitations.hpp"
#include "cli/keytool/report.hpp"

namespace vouch::keytool {
namespace {

using Row = std::vector<std::string>;

/// Only the last column may hold other than ASCII, since widths are counted in bytes.
void print_table(const std::vector<Row>& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const Row& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const Row& row : rows) {
    std::string line;
    for (std::size_t i = 0; i + 1 < row.size(); ++i) {
      line.append(row[i]).append(widths[i] + 2 - row[i].size(), ' ');
    }
    say(line + printable(row.back()));
  }
}

void list_certificates(const AuthorityFolder& ca, const Arguments& arguments) {
  const WallTime now = read_wall_clock();
  JsonText report = JsonText::array();
  std::vector<Row> rows{{"SERIAL", "USE", "STATUS", "NOT AFTER", "NAME"}};
  for (const Certificate& certificate : ca.issued()) {
    const char* status = ca.revocation_of(certificate)    ? "revoked"
                         : certificate.not_after() <= now ? "expired"
                                                          : "valid";
    report.push(report_on(certificate).add("status", status));
    rows.push_back({certificate.serial(), use_of(certificate), status,
                    format_time(certificate.not_after()), certificate.name().text});
  }
  for (const InvitationRecord& invitation : Invitations(ca.folder).open_ones()) {
    const std::string& name = invitation.name.name();
    const std::string until = format_time(invitation.expires);
    report.push(JsonText::object()
                    .add("name", name)
                    .add("use", "invitation")
                    .add("not_after", until)
                    .add("status", "open"));
    rows.push_back({"-", "invitation", "open", until, name});
  }
  arguments.has("--json") ? print_report(report, arguments) : print_table(rows);
}

void list_peers(const Path& folder, const Arguments& arguments) {
  const Manifest manifest = Manifest::read_or_infer(folder);
  if (arguments.has("--json")) return print_report(report_on_peers(folder, manifest), arguments);
  std::vector<Row> rows{{"CALLS TO", "CALLS FROM", "PEER"}};
  for (const auto* peer : manifest.sorted_peers()) {
    rows.push_back(
        {peer->second.to.rule.describe(), peer->second.from.rule.describe(), peer->first.name()});
  }
  const std::string fallback = manifest.policy.fallback.describe();
  rows.push_back({fallback, fallback, "(default)"});
  print_table(rows);
}

void run_list(const Arguments& arguments) {
  if (arguments.has("FOLDER") == arguments.has("--ca")) misuse("give a CA's folder or a keystore");
  const Path folder = arguments.get("--ca", arguments.get("FOLDER"));
  if (arguments.has("--ca") || path_exists(folder / authority_manifest)) {
    list_certificates(AuthorityFolder::read(folder), arguments);
  } else {
    list_peers(folder, arguments);
  }
}

}  // namespace

Command list_command() {
  return {"list",
          "List what a CA has issued, or a keystore's peers",
          {{"FOLDER", "", "A CA's folder, or a keystore"},
           {"--ca", "CA_DIR", "In place of FOLDER"},
           json_option()},
          "",
          {"list ca", "list keys/bob --json"},
          run_list};
}

}  // namespace vouch::keytool
