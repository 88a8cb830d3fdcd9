-- The start of the one script: it finds out whether the data belongs to this life of Redis.
--
-- KEYS[1] is the owner's root, a hash with the epoch, the clock and the usage of the quotas. Every
-- other key has the epoch in its name, so a new epoch hides all that came before it.
--
-- ARGV[1]  a name that no epoch has had
-- ARGV[2]  the epoch in the last answer that this replica got, and ARGV[3] its count of steps
--
-- The table `limits` is put before this text. Times are in milliseconds.

local call, root = redis.call, KEYS[1]

-- Each start and each promotion changes the replication id.
local replication = call('INFO', 'replication')
if not string.find(replication, 'role:master', 1, true) then
  return redis.error_reply('NOTPRIMARY it is not a primary')
end
local life = assert(string.match(replication, 'master_replid:(%x+)'))

local known = call('HMGET', root, 'life', 'epoch', 'steps', 'clock', 'skew')
local epoch, steps = known[2], tonumber(known[3])
local clock, skew = tonumber(known[4]), tonumber(known[5])
local wound_back = epoch == ARGV[2] and steps and steps < tonumber(ARGV[3])
if known[1] ~= life or wound_back or not (epoch and steps and clock and skew) then
  epoch, steps, clock, skew = ARGV[1], 0, 0, 0
  call('UNLINK', root)
  call('HSET', root, 'life', life, 'epoch', epoch, 'skew', 0)
end

-- If the system's clock has stepped back, the store's goes on from where it was.
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000) + skew
if now < clock then
  call('HSET', root, 'skew', skew + clock - now)
  now = clock
end

-- Redis stops a script for want of memory only at its first write, so none stops half way.
steps = string.format('%d', steps + 1)
call('HSET', root, 'steps', steps, 'clock', string.format('%d', now))
call('PEXPIRE', root, limits.keep)

local prefix = root .. ':' .. epoch .. ':'

-- Each takes its arguments as ARGV[first] to ARGV[last], and returns a list of strings.
local operations = {}

local function may_evict()
  return not string.find(call('INFO', 'memory'), 'maxmemory_policy:noeviction', 1, true)
end
