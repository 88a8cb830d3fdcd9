-- From ARGV[4] on, each operation is a count of words and then those words: its name and arguments.
-- The answer is the epoch and its count of steps, and then a list for each operation.

local answers, at = {{epoch, steps}}, 4
while at <= #ARGV do
  local last = at + tonumber(ARGV[at])
  answers[#answers + 1] = operations[ARGV[at + 1]](at + 2, last)
  at = last + 1
end
save_usage()
return answers
