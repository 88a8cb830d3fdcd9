-- Acks, claims and finishes.

local running, ran = string.byte('RX', 1, 2)

local function reply_size(entry)
  return string.byte(entry) == running and 0 or #entry - 1
end

-- Adds the ranges, of which the first starts at 0, to the acked set, and deletes their entries.
-- Returns the bytes that this frees.
local function acknowledge(context, ranges, most)
  local acked, added = context.acked, ''
  for at = 1, #ranges, 16 do
    -- Skipping a range is safe: its numbers keep their entries, and the floor will pass them.
    if at == 1 or #acked - 8 < 16 * most then
      local more
      acked, more = add_range(acked, sub(ranges, at, at + 7), sub(ranges, at + 8, at + 15))
      added = added .. more
    end
  end
  if added == '' then return 0 end
  context.acked = acked
  call('HSET', context.key, 'acked', acked)
  if context.open == 0 then return 0 end

  local numbers = list_numbers(added, 2 * context.open + 16)
  if not numbers then
    numbers = {}
    for _, number in ipairs(open_numbers(context)) do
      if contains(acked, number) then numbers[#numbers + 1] = number end
    end
  end
  local freed = 0
  for first = 1, #numbers, 1000 do
    local last = math.min(first + 999, #numbers)
    local entries = call('HMGET', context.key, unpack(numbers, first, last))
    for i = 1, #entries do
      if entries[i] then freed = freed + reply_size(entries[i]) end
    end
    context.open = context.open - call('HDEL', context.key, unpack(numbers, first, last))
  end
  return freed
end

local function room_for_replies(caller)
  return math.min(limits.reply_bytes - usage('bytes'),
                  limits.reply_bytes / 4 - usage('bytes of ' .. caller))
end

-- A lease only says whether a reply is still worth waiting for. Its end frees no number.
local function new_lease(context)
  context.lease = now + limits.lease
  return pack('>c1d', 'R', context.lease)
end

-- Arguments: id, the acked ranges, how many calls have finished, their numbers, the numbers to
-- claim, and an entry for each finished call.
-- Gives a letter for each claim, and then the entry of each that is marked 'D'.
function operations.calls(first, last)
  local finishes = tonumber(ARGV[first + 2])
  local base = first + 2  -- the number ARGV[base + i] has the entry fields[3 + i]
  local numbers = last - finishes - base
  local context = load(ARGV[first], unpack(ARGV, base + 1, base + numbers))
  if not context then return {'gone'} end
  local most = room_for_numbers(context)
  local bytes = -acknowledge(context, ARGV[first + 1], most)
  local acked, fields = context.acked, context.fields
  local writes, size, written = {}, 0, {}

  local room = finishes > 0 and room_for_replies(context.caller)
  for i = 1, finishes do
    local number, old, entry = ARGV[base + i], fields[3 + i], ARGV[base + numbers + i]
    -- A finish may be sent twice, and its caller may have given up on it.
    if old and string.byte(old) == running and not written[number] and
        not contains(acked, number) then
      if bytes + #entry - 1 > room then entry = sub(entry, 1, 1) end
      bytes = bytes + #entry - 1
      writes[size + 1], writes[size + 2], size, written[number] = number, entry, size + 2, entry
    end
    context.used = now
    if string.byte(entry) == ran then context.ran = now end
  end

  local answer, letters, lease = {'done', ''}, {}, nil
  for i = finishes + 1, numbers do
    local number = ARGV[base + i]
    local entry, letter = written[number] or fields[3 + i], nil
    if contains(acked, number) then
      letter = 'A'
    elseif entry and string.byte(entry) == running then
      letter = now < read('>d', entry, 2) and 'R' or 'L'
    elseif entry then
      letter, answer[#answer + 1] = 'D', entry
    elseif context.open >= most then
      letter = 'F'
    else
      lease = lease or new_lease(context)
      writes[size + 1], writes[size + 2], size, written[number] = number, lease, size + 2, lease
      context.open, context.used = context.open + 1, now
      letter = now < context.ends and 'W' or 'E'
    end
    letters[i - finishes] = letter
  end
  answer[2] = table.concat(letters)
  save(context, unpack(writes))
  charge('bytes', context.id, context.caller, bytes)
  return answer
end

-- Arguments: id, number. Gives the first letter of the number's entry, or 'A' or 'F'.
function operations.fence(first)
  local number = ARGV[first + 1]
  local context = load(ARGV[first], number)
  if not context then return {'gone'} end
  if contains(context.acked, number) then return {'done', 'A'} end
  if context.fields[4] then return {'done', sub(context.fields[4], 1, 1)} end
  if context.open >= room_for_numbers(context) then return {'done', 'F'} end
  context.open = context.open + 1
  save(context, number, 'N')
  return {'done', 'N'}
end

-- Arguments: id, and numbers. Gives a digit for each: 0 never came, 1 running, 2 answered.
function operations.survey(first, last)
  local context = load(ARGV[first], unpack(ARGV, first + 1, last))
  if not context then return {'gone'} end
  local digits = {}
  for i = 1, last - first do
    local entry = context.fields[3 + i]
    if not entry then
      digits[i] = contains(context.acked, ARGV[first + i]) and '2' or '0'
    else
      digits[i] = string.byte(entry) == running and now < read('>d', entry, 2) and '1' or '2'
    end
  end
  return {'done', table.concat(digits)}
end

-- Arguments: id, and the numbers of calls that are still running.
function operations.renew(first, last)
  local context = load(ARGV[first], unpack(ARGV, first + 1, last))
  if not context then return {'gone'} end
  local writes = {}
  for i = 1, last - first do
    local entry = context.fields[3 + i]
    if entry and string.byte(entry) == running then
      writes[#writes + 1] = ARGV[first + i]
      writes[#writes + 1] = new_lease(context)
    end
  end
  save(context, unpack(writes))
  return {'done'}
end
