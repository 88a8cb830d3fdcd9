-- Gives back what expired contexts held of the quotas. Redis itself deletes their keys.

local sweep_size = 200

local function drop_replies(context)
  for _, number in ipairs(open_numbers(context)) do
    local entry = call('HGET', context.key, number)
    if reply_size(entry) > 0 then
      call('HSET', context.key, number, sub(entry, 1, 1))
      charge('bytes', context.id, context.caller, -reply_size(entry))
    end
  end
end

-- While a budget is more than half used, quiet contexts lose their replies.
local function relieve_budget()
  local whole = usage('bytes')
  if whole <= limits.reply_bytes / 8 then return end
  local found = call('ZSCAN', due, call('HGET', root, 'cursor') or 0, 'COUNT', sweep_size)
  call('HSET', root, 'cursor', found[1])
  for i = 1, #found[2], 2 do
    local id, caller = sub(found[2][i], 1, id_size), sub(found[2][i], id_size + 1)
    local tight = whole > limits.reply_bytes / 2 or
                  usage('bytes of ' .. caller) > limits.reply_bytes / 8
    local context = tight and usage('bytes in ' .. id) > 0 and load(id)
    if context and now - context.used >= limits.tight_retention then drop_replies(context) end
  end
end

function operations.sweep()
  if may_evict() then return {'evicts'} end
  -- Without its list the quotas would never be given back, so the next step starts a new epoch.
  if call('ZCARD', due) ~= usage('contexts') then
    call('HDEL', root, 'life')
    return {'done'}
  end
  call('PEXPIRE', due, limits.keep)
  local members = call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, sweep_size)
  for _, member in ipairs(members) do
    local id = sub(member, 1, id_size)
    local context = load(id)
    if context then schedule(context) else drop(id, sub(member, id_size + 1)) end
  end
  relieve_budget()
  return {#members == sweep_size and 'more' or 'done'}
end

-- Uses each command that the other operations need, so that an ACL which lacks one shows at once.
function operations.check()
  local key = prefix .. 'check'
  local commands = {{'SET', '', 'PX', 1000}, {'GET'}, {'UNLINK'},
                    {'HINCRBY', 'n', 1}, {'HGET', 'n'}, {'HKEYS'}, {'HDEL', 'n'},
                    {'ZADD', 0, 'n'}, {'ZSCAN', 0}, {'ZREM', 'n'}}
  call('UNLINK', key)
  for _, command in ipairs(commands) do call(command[1], key, unpack(command, 2)) end
  return {'done'}
end
