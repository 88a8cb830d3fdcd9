// vouch-validate: checks an object program or a spi protocol (docs/reference/vouch-validate.md).
#include <getopt.h>

#include <array>
#include <iostream>
#include <set>

#include "tests/validation/object/evaluation.hpp"
#include "tests/validation/spi/checker.hpp"
#include "tests/validation/spi/rehearsal.hpp"
#include "tests/validation/translation.hpp"

namespace validation {
namespace {

constexpr const char* usage = R"(Usage: vouch-validate [OPTIONS] FILE

FILE.spi   checks that a process of the typed spi calculus is robustly safe.
FILE.calc  type-checks and evaluates a program of the object calculus, translates it to the spi
           calculus under each protocol, and checks that the result is robustly safe.

  --protocol NAME  shared-key, signature, session-key, or a .spi file of your own.
                   May be repeated. The default is the first three.
  --effects        prints the effect that follows each statement
  --run            also runs the process once, with no opponent, and prints its events
  --translate      prints a program's translation under one protocol, and checks nothing
  --help           prints this

The exit status is 0 if FILE is accepted, 1 if it is rejected, and 2 if it could not be checked.
Example: vouch-validate --protocol my-protocol.spi tests/validation/examples/bank.calc
)";

struct Options {
  std::filesystem::path file;
  std::vector<std::string> protocols;
  bool effects = false;
  bool run = false;
  bool translate = false;
  bool help = false;
};

std::runtime_error misuse(const std::string& problem) {
  return std::runtime_error{problem + " (see --help)"};
}

Options read_options(int argc, char** argv) {
  constexpr std::array<option, 6> flags{{{"protocol", required_argument, nullptr, 'p'},
                                         {"effects", no_argument, nullptr, 'e'},
                                         {"run", no_argument, nullptr, 'r'},
                                         {"translate", no_argument, nullptr, 't'},
                                         {"help", no_argument, nullptr, 'h'},
                                         {}}};
  Options options;
  for (int flag = 0; (flag = getopt_long(argc, argv, "h", flags.data(), nullptr)) != -1;) {
    if (flag == '?') throw misuse("nothing was checked");  // getopt_long has said why
    if (flag == 'p') options.protocols.emplace_back(optarg);
    options.effects |= flag == 'e';
    options.run |= flag == 'r';
    options.translate |= flag == 't';
    options.help |= flag == 'h';
  }
  if (options.help) return options;
  if (optind != argc - 1) throw misuse("give exactly one file");
  options.file = argv[optind];
  return options;
}

void print_rehearsal(const spi::System& system) {
  const spi::Rehearsal rehearsal = spi::rehearse(system);
  for (const std::string& event : rehearsal.events) std::cout << "  " << event << '\n';
  for (const std::string& output : rehearsal.unread) std::cout << "  unread: " << output << '\n';
}

bool check_system(const std::string& name, const spi::System& system, const Options& options) {
  const spi::Verdict verdict = spi::check(system);
  std::set<std::string> printed;  // an abbreviation is outlined at its first use only
  for (const spi::OutlineEntry& entry : verdict.outline) {
    if (!options.effects || !printed.insert(entry.statement.str()).second) continue;
    std::cout << entry.statement.str() << ": " << entry.statement.rest_of_line()
              << "\n    effect: " << entry.effect << '\n';
  }
  for (const Diagnostic& note : system.unused) std::cerr << note.what() << '\n';
  for (const Diagnostic& error : verdict.errors) std::cerr << error.what() << '\n';
  std::cout << name << (verdict.robustly_safe() ? ": robustly safe\n" : ": rejected\n");
  return verdict.robustly_safe();
}

bool validate_process(const Options& options) {
  if (options.translate || !options.protocols.empty()) {
    throw misuse("--protocol and --translate are for a .calc file");
  }
  const Source source = read_source(options.file);
  const spi::System system = spi::parse({source});
  const bool safe = check_system(source.name, system, options);
  if (options.run) print_rehearsal(system);
  return safe;
}

void print_results(const object::Program& program) {
  for (const object::Run& run : program.runs) {
    object::Values values;
    const object::Outcome outcome = object::evaluate(program, values, run);
    std::cout << "line " << run.place.line << ", as " << run.principal << ": "
              << (outcome.result != nullptr ? object::show(outcome.result)
                                            : "null-blocked at " + outcome.last_place.str())
              << " (" << run.type.str() << ")\n";
  }
}

bool validate_program(Options options) {
  if (options.translate && options.protocols.size() != 1) {
    throw misuse("--translate needs exactly one --protocol");
  }
  const object::Program program = object::load(read_source(options.file));
  if (options.translate) {
    const Source protocol = read_protocol(options.protocols.front());
    std::cout << translate(program, program.runs, protocol).text << '\n' << protocol.text << '\n';
    return true;
  }
  print_results(program);
  if (options.protocols.empty()) {
    options.protocols.assign(paper_protocols.begin(), paper_protocols.end());
  }
  bool safe = true;
  for (const std::string& name : options.protocols) {
    const Source protocol = read_protocol(name);
    safe &= check_system(name, translated_system(program, program.runs, protocol), options);
    if (!options.run) continue;
    // One at a time: the paper's servers deadlock when two callers' messages cross.
    for (const object::Run& run : program.runs) {
      std::cout << "line " << run.place.line << ", as " << run.principal << ":\n";
      print_rehearsal(translated_system(program, {&run, 1}, protocol));
    }
  }
  return safe;
}

bool validate(const Options& options) {
  if (options.file.extension() == ".spi") return validate_process(options);
  if (options.file.extension() == ".calc") return validate_program(options);
  throw misuse("the file's name must end in .spi or .calc");
}

}  // namespace
}  // namespace validation

int main(int argc, char** argv) {
  try {
    const validation::Options options = validation::read_options(argc, argv);
    if (!options.help) return validation::validate(options) ? 0 : 1;
    std::cout << validation::usage;
    return 0;
  } catch (const validation::Diagnostic& error) {
    std::cerr << error.what() << '\n';
    return 1;
  } catch (const std::exception& error) {
    std::cerr << "vouch-validate: " << error.what() << '\n';
    return 2;
  }
}
