// Processes of the spi calculus, with abbreviations, loops and patterns expanded.
#pragma once

#include <string>
#include <vector>

#include "tests/validation/spi/term.hpp"
#include "tests/validation/syntax/source.hpp"

namespace validation::spi {

struct Step;

// Each step is a prefix of the steps after it, and the empty process is `stop`. Every binder is a
// name of its own, so nothing shadows anything.
using Process = std::vector<Step>;

struct Step {
  enum class Kind {
    output,      // out m n
    input,       // inp m (x)
    repeat,      // repeat inp m (x)
    create,      // new (x: type)
    split,       // split m is (x, y)
    match,       // match m is (n, x)
    untag,       // case m is tag(x)
    compare,     // go on only if m = n
    ascribe,     // x: type, the annotation on a binder
    symmetric,   // decrypt m is {x}n
    asymmetric,  // decrypt m is {|x|}n
    check,       // check m is n
    begin,       // begin m
    end,         // end m
    cast,        // cast m is (x: type)
    witness,     // witness m: type
    trust,       // trust m is (x: type)
    // These two come last in a process.
    parallel,
    choice,  // the first branch whose opening untag or compare succeeds, or else the last branch
  };
  Kind kind;
  Place place;  // of the statement that the step is part of
  Message m;
  Message n;
  Name x;
  Name y;
  Type type;
  std::string tag;
  std::vector<Process> branches;
  bool ends_statement = false;
};

struct System {
  std::vector<Name> public_names;  // free, and of type Un
  Process process;
  std::vector<Diagnostic> unused;  // process abbreviations that are no part of it
};

// Reads the sources as one text. Throws Diagnostic.
System parse(std::vector<Source> sources);

}  // namespace validation::spi
