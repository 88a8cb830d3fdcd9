#include "cli/vouch/remote.hpp"
//
#include <iostream>

#include "cli/vouch/commands.hpp"
#include "services/internal/directory.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

void run_list(const Arguments& arguments) {
  Remote remote(arguments, Directory::name);
  std::vector<std::string> names;
  try {
    remote.fetch(description_of<Directory>(),
                 [&](CborReader& in) { Codec<std::vector<std::string>>::read(in, names); });
  } catch (const Error& error) {
    if (error.code() != Code::unknown_service) throw;
    throw Error(error.code(),
                "this server does not list its services, as none of release 1.0 does; give "
                "'vouch describe' a service's name",
                Outcome::not_executed, error.authenticated());
  }
  for (const std::string& name : names) std::cout << printable(name) << '\n';
  if (names.empty()) {
    std::cerr << "vouch: no service's description is open to this caller"
              << (remote.best_level() == Level::none ? "; try --keys and --owner\n" : "\n");
  }
}

}  // namespace

Command list_command() {
  return {"list",
          "Name a server's services",
          with_remote_options({{"URL", "", "The server's address", true}}),
          "It shows only those whose descriptions this caller may have.",
          {"list tcp://127.0.0.1:7000 --keys keys/alice --owner Bob"},
          run_list};
}

}  // namespace vouch::cli
