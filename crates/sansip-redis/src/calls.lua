-- Every change to a call's keys, each as one atomic step.
--
--   call:ID       a hash: node, holder, epoch, legs, saved, snapshot
--   leg:ID        the ID of the call that has this leg
--   node:NAME     the IDs that a node holds
--   moved:HOLDER  the IDs that have been taken from a process
--
-- A node's name lasts through a restart, while a holder is one process.

local prefix, node, holder, expiry, step, id = unpack(ARGV, 1, 6)

local function key(kind, name)
  return prefix .. kind .. ':' .. name
end

-- In milliseconds. With one clock for all, the nodes' clocks need not agree.
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

if step == 'find' then
  id = redis.call('GET', key('leg', id)) or id
end
local call = key('call', id)
local old_node, old_holder, old_epoch, old_legs, saved =
  unpack(redis.call('HMGET', call, 'node', 'holder', 'epoch', 'legs', 'saved'))
old_epoch, old_legs = tonumber(old_epoch) or 0, old_legs or ''

local function keep(legs)
  for leg in legs:gmatch('%x+') do
    redis.call('SET', key('leg', leg), id, 'PX', expiry)
  end
  redis.call('PEXPIRE', call, expiry)
  redis.call('SADD', key('node', node), id)
  redis.call('PEXPIRE', key('node', node), expiry)
end

local function drop_old_legs()
  for leg in old_legs:gmatch('%x+') do
    redis.call('DEL', key('leg', leg))
  end
end

local function take(epoch)
  redis.call('HSET', call, 'node', node, 'holder', holder, 'epoch', epoch)
  if old_holder then
    redis.call('SREM', key('node', old_node), id)
    redis.call('SADD', key('moved', old_holder), id)
    redis.call('PEXPIRE', key('moved', old_holder), expiry)
  end
end

if step == 'find' or step == 'restore' then
  if not saved or (step == 'restore' and old_node ~= node) then
    redis.call('SREM', key('node', node), id)
    return false
  end
  local epoch = old_epoch
  if old_holder ~= holder then
    epoch = epoch + 1
    take(epoch)
  end
  keep(old_legs)
  return { id, epoch, math.max(now() - saved, 0), redis.call('HGET', call, 'snapshot') }
end

-- If Redis has lost data, two may believe that they hold a call. The later epoch wins.
local epoch = tonumber(ARGV[7])
if old_holder ~= holder and old_epoch >= epoch then
  return 'lost'
end

if step == 'save' then
  local age, legs, snapshot = unpack(ARGV, 8, 10)
  if old_holder ~= holder then
    take(epoch)
  end
  redis.call('HSET', call, 'legs', legs, 'saved', now() - age, 'snapshot', snapshot)
  if legs ~= old_legs then
    drop_old_legs()
  end
  keep(legs)
elseif step == 'renew' then
  if old_holder ~= holder or not saved then
    return 'missing'
  end
  keep(old_legs)
else
  redis.call('DEL', call)
  redis.call('SREM', key('node', old_node or node), id)
  drop_old_legs()
  -- An earlier holder must go on finding that it has lost the call, or it would save it anew.
  if epoch > 1 then
    redis.call('HSET', call, 'node', node, 'holder', holder, 'epoch', epoch)
    redis.call('PEXPIRE', call, expiry)
  end
end
return 'done'
