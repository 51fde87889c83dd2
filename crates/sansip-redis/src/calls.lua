-- Every change to a call's keys, each as one atomic step.
--
--   call:ID       a hash: node, holder, epoch, legs, saved, snapshot
--   leg:ID        the ID of the call that has this leg
--   node:NAME     the IDs that a node holds
--   moved:HOLDER  the IDs that have been taken from a process
--
-- A node's name lasts through a restart, while a holder is one process.
--
-- A Redis that is full refuses a script at its first write, and only if that could take memory. So
-- each step on a call that is there starts with PEXPIRE or DEL, and only new calls are refused.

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
  redis.call('PEXPIRE', call, expiry)
  for leg in legs:gmatch('%x+') do
    redis.call('SET', key('leg', leg), id, 'PX', expiry)
  end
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
  redis.call('PEXPIRE', call, expiry)
  local epoch = old_epoch
  if old_holder ~= holder then
    epoch = epoch + 1
    take(epoch)
  end
  keep(old_legs)
  return { id, epoch, math.max(now() - saved, 0), redis.call('HGET', call, 'snapshot') }
end

-- A call that is listed under our name, and that we do not hold, has come back with an old dump.
-- Until a node has taken its calls back, that is certain only of those that this process has saved.
if step == 'sweep' or step == 'sweep-own' then
  if old_holder == holder or (step == 'sweep' and old_node == node) then
    -- An earlier holder must go on finding that it has lost the call.
    if old_epoch > 1 then
      redis.call('HDEL', call, 'legs', 'saved', 'snapshot')
    else
      redis.call('DEL', call)
    end
    drop_old_legs()
  elseif old_node == node then
    return 'done'
  end
  redis.call('SREM', key('node', node), id)
  return 'done'
end

-- If Redis has lost data, two may believe that they hold a call. The later epoch wins.
local epoch = tonumber(ARGV[7])
if old_holder ~= holder and old_epoch >= epoch then
  return 'lost'
end

if step == 'check' then
  local is_whole = saved and old_holder == holder and redis.call('SISMEMBER', key('node', node), id) == 1
  for leg in old_legs:gmatch('%x+') do
    is_whole = is_whole and redis.call('EXISTS', key('leg', leg)) == 1
  end
  return is_whole and 'done' or 'missing'
elseif step == 'save' then
  local age, legs, snapshot = unpack(ARGV, 8, 10)
  if saved then
    redis.call('PEXPIRE', call, expiry)
  end
  if old_holder ~= holder then
    take(epoch)
  elseif old_epoch < epoch then
    redis.call('HSET', call, 'epoch', epoch)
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
