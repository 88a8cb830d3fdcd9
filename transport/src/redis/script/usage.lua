-- Counts of what is in use, such as 'bytes' in all, 'bytes of CALLER' and 'bytes in CONTEXT'. They
-- are fields of the root, each read and written at most once in a run of the script.

local stored_counts, changes = {}, {}

local function usage(field)
  local stored = stored_counts[field] or tonumber(call('HGET', root, field) or 0)
  stored_counts[field] = stored
  return stored + (changes[field] or 0)
end

local function count(field, change)
  changes[field] = (changes[field] or 0) + change
end

local function charge(what, id, caller, change)
  if change == 0 then return end
  count(what, change)
  count(what .. ' of ' .. caller, change)
  count(what .. ' in ' .. id, change)
end

local function save_usage()
  for field, change in pairs(changes) do
    if change ~= 0 and call('HINCRBY', root, field, string.format('%d', change)) <= 0 then
      call('HDEL', root, field)
    end
  end
end
