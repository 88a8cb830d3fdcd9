#include "cli/keytool/report.hpp"

namespace vouch::keytool {
namespace {

JsonText report_on_path(const Path& path, const Arguments& arguments) {
  if (path_exists(path / authority_manifest)) return report_on(AuthorityFolder::read(path));
  std::error_code unknown;
  if (std::filesystem::is_directory(path, unknown)) return report_on_keystore(path);
  const Path folder = path.has_parent_path() ? path.parent_path() : ".";
  if (path.filename() == keystore_manifest) return report_on_keystore(folder);
  if (path.filename() == authority_manifest) return report_on(AuthorityFolder::read(folder));
  const Secret content = read_file(path);
  if (text_of(content.view()).starts_with("vouch evidence ")) {
    return report_on(blaming(path, [&] { return Evidence::parse(content.view()); }));
  }
  Passphrases passphrases = passphrases_of(arguments);
  const Material material = Material::parse(content, path, passphrases);
  return blaming(path, [&] { return report_on(material); });
}

void run_inspect(const Arguments& arguments) {
  print_report(report_on_path(arguments.get("FILE_OR_KEYSTORE"), arguments), arguments);
}

}  // namespace

Command inspect_command() {
  return {
      "inspect",
      "Show what a keystore, a CA or a file holds",
      options({{{"FILE_OR_KEYSTORE", "", "Also a CA's folder, or evidence", true}, json_option()},
               passphrase_options("the passphrase of a PKCS #12 file")}),
      "It prints no secret, and needs no passphrase for a keystore.",
      {"inspect keys/alice", "inspect ca/ca.crl --json"},
      run_inspect};
}

}  // namespace vouch::keytool
