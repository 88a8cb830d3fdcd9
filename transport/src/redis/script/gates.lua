-- Challenges. A gate is a hash with a wrapped sealing key, and the id of each context that a
-- challenge under that key has opened. A challenge opens a context only while its gate is there,
-- and no gate is made twice. So whatever takes a context's tombstone also voids its challenge, be
-- it expiry, a lost key or a wrong clock (rule 3).

local function gate_key(id)
  return prefix .. 'gate:' .. id
end

-- Returns what is full, if anything is.
local function want_of_room(gate, caller)
  local live = {usage('contexts'), usage('contexts of ' .. caller)}
  local opened = call('HMGET', gate, 'opened', 'opened by ' .. caller)
  local function full(which, limit)
    return live[which] >= limit or
           tonumber(opened[which] or 0) >= limit * limits.openings_per_context
  end
  if full(1, limits.contexts) then return 'store full' end
  if full(2, limits.contexts_per_principal) then return 'caller full' end
end

-- Arguments: caller, the cluster key's id, and the id and wrapped key for a gate if one is due.
function operations.terms(first)
  local caller, cluster_key, new_id, new_key = unpack(ARGV, first, first + 3)
  if may_evict() then return {'evicts'} end
  local pointer = prefix .. 'terms:' .. cluster_key
  local id = call('GET', pointer)
  local gate = id and call('HMGET', gate_key(id), 'key', 'until') or {}
  if not gate[1] or now >= tonumber(gate[2]) then
    id, gate = new_id, {new_key}
    call('HSET', gate_key(id), 'key', new_key, 'until', now + limits.gate)
    call('PEXPIRE', gate_key(id), limits.gate + limits.challenge)
    call('SET', pointer, id, 'PX', limits.gate)
  end
  local want = want_of_room(gate_key(id), caller)
  if want then return {want} end
  return {'terms', epoch, id, gate[1], pack('>I8', now + limits.challenge)}
end

-- Arguments: the gate's id.
function operations.sealing_key(first)
  local gate = call('HMGET', gate_key(ARGV[first]), 'key', 'until')
  if not gate[1] or now >= gate[2] + limits.challenge then return {'gone'} end
  return {'found', gate[1]}
end

-- Arguments: id, caller, the wrapped record, and the challenge's epoch, gate and expiry.
function operations.create(first)
  local id, caller, record, its_epoch, gate_id, expires = unpack(ARGV, first, first + 5)
  if may_evict() then return {'evicts'} end
  local found = operations.find(first)
  if found[1] == 'found' then return found end

  local gate = gate_key(gate_id)
  local seen = call('HMGET', gate, 'key', id)
  if seen[2] then return {'gone'} end
  if its_epoch ~= epoch or not seen[1] or now >= tonumber(expires) then return {'expired'} end
  local want = want_of_room(gate, caller)
  if want then return {want} end

  call('HSET', gate, id, '')
  call('HINCRBY', gate, 'opened', 1)
  call('HINCRBY', gate, 'opened by ' .. caller, 1)
  local context = {id = id, key = context_key(id), caller = caller, weight = 0,
                   acked = pack('>I4I4', 0, 1),
                   ends = now + limits.lifetime, used = now, ran = now, lease = 0, open = 0}
  save(context, 'record', record, 'caller', caller, 'acked', context.acked)
  schedule(context)
  count('contexts', 1)
  count('contexts of ' .. caller, 1)
  return {'created'}
end
