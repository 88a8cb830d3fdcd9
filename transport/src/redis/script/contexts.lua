-- Contexts, and what they use of the quotas.
--
-- All that keeps a context's calls from running twice is in one hash, so none of it can be lost
-- alone: `record` (wrapped), `caller`, `state`, `acked`, and an entry for each open number, under
-- its 8 bytes. An entry is 'R' and the end of a lease while the call runs, and then 'X' (ran) or
-- 'N' (did not), with the reply if there was room.
--
-- `due` lists the contexts, as id and caller, by when each may next need dropping.

local due = prefix .. 'due'
local id_size = 32

local function context_key(id)
  return prefix .. 'context:' .. id
end

local function deadline(context)
  local drained = math.max(context.ends, context.ran) + limits.drain
  return math.max(context.lease, math.min(context.used + limits.idle, drained))
end

local function packed_state(context)
  return pack('>ddddd', context.ends, context.used, context.ran, context.lease, context.open)
end

-- Its open numbers and acked ranges. Rounding down spares most calls the counting.
local function weight(context)
  local size = context.open + (#context.acked - 8) / 16
  return size - size % limits.assured_numbers
end

-- How many numbers it may have open, and how many acked ranges apart.
local function room_for_numbers(context)
  if context.weight == 0 then return limits.open_numbers end
  local crowded = usage('numbers') >= limits.numbers or
                  usage('numbers of ' .. context.caller) >= limits.numbers_per_principal
  return crowded and limits.assured_numbers or limits.open_numbers
end

local function drop(id, caller)
  call('UNLINK', context_key(id))
  for _, what in ipairs({'bytes', 'numbers'}) do
    charge(what, id, caller, -usage(what .. ' in ' .. id))
  end
  if call('ZREM', due, id .. caller) == 0 then return end
  count('contexts', -1)
  count('contexts of ' .. caller, -1)
end

-- Returns the context, or nil if it is gone. Its `fields` from the fourth on are those asked for.
local function load(id, ...)
  local key = context_key(id)
  local fields = call('HMGET', key, 'state', 'caller', 'acked', ...)
  if not (fields[1] and fields[2] and fields[3]) then return nil end
  local ends, used, ran, lease, open = read('>ddddd', fields[1])
  local context = {id = id, key = key, caller = fields[2], acked = fields[3], fields = fields,
                   ends = ends, used = used, ran = ran, lease = lease, open = open}
  context.weight = weight(context)
  if now < deadline(context) then return context end
  drop(id, context.caller)
end

local function save(context, ...)
  call('HSET', context.key, 'state', packed_state(context), ...)
  call('PEXPIRE', context.key, string.format('%d', deadline(context) - now))
  charge('numbers', context.id, context.caller, weight(context) - context.weight)
end

local function schedule(context)
  call('ZADD', due, deadline(context), context.id .. context.caller)
  call('PEXPIRE', due, limits.keep)
end

local function open_numbers(context)
  local numbers = {}
  for _, field in ipairs(call('HKEYS', context.key)) do
    if #field == 8 then numbers[#numbers + 1] = field end
  end
  return numbers
end

-- Arguments: id.
function operations.find(first)
  local context = load(ARGV[first], 'record')
  return context and {'found', epoch, context.fields[4]} or {'gone'}
end

-- Arguments: id.
function operations.wind_down(first)
  local context = load(ARGV[first])
  if not context then return {'gone'} end
  context.used, context.ends = now, math.min(context.ends, now)
  save(context)
  schedule(context)
  return {'done'}
end

-- Arguments: id.
function operations.close(first)
  local context = load(ARGV[first])
  if context then drop(context.id, context.caller) end
  return {'gone'}
end
