-- The script of every wrk run. load.py writes its input and reads what it prints.
-- Arguments: file of requests, file of expected text, status, first serial, limit, checking.

local ffi = require("ffi")
ffi.cdef [[
  struct timespec { long seconds; long nanoseconds; };
  int clock_gettime(int clock, struct timespec *now);
]]
local CLOCK_MONOTONIC = 1
local SERIAL = "############"
-- How many of the writes that are picked at random are named, for load.py to look for.
local NAMED_WRITES = 256

local function now()
  local time = ffi.new("struct timespec")
  ffi.C.clock_gettime(CLOCK_MONOTONIC, time)
  return tonumber(time.seconds) + tonumber(time.nanoseconds) / 1e9
end

local function read(path)
  local file = assert(io.open(path, "rb"))
  local text = file:read("*a")
  file:close()
  return text
end

local function finish(code, line)
  io.write(line, "\n")
  io.flush()
  os.exit(code)
end

-- Gives the number of requests in a file, and a function from 1, 2, … to each. They stay in one
-- string, since a million strings would keep the garbage collector busy.
local function requests_in(path)
  local text, ends = read(path), {[0] = 0}
  while ends[#ends] < #text do
    ends[#ends + 1] = text:find("\0", ends[#ends] + 1, true)
  end
  return #ends, function(index) return text:sub(ends[index - 1] + 1, ends[index] - 1) end
end

local function split_at_serials(template)
  local parts, from = {}, 1
  repeat
    local found = template:find(SERIAL, from, true)
    parts[#parts + 1] = template:sub(from, (found or 0) - 1)
    from = found and found + #SERIAL
  until not found
  return parts
end

-- Puts a number that no other request has in place of the serial, so that each write is a change.
local function numbered(count, template, serial)
  local parts, calls = {}, 0
  for index = 1, count do
    parts[index] = split_at_serials(template(index))
  end
  return function()
    local index = math.random(count)
    -- wrk makes the first call to examine the request, and does not send it.
    if calls > 0 and calls <= NAMED_WRITES and count > 1 then
      io.write("picked ", index - 1, "\n")
    end
    calls = calls + 1
    return table.concat(parts[index], string.format("%012d", serial + calls))
  end
end

local function entity_tag(headers)
  for name, value in pairs(headers) do
    if name:lower() == "etag" then
      return value
    end
  end
end

function init(args)
  local count, template = requests_in(args[1])
  local expected, status, limit = read(args[2]), tonumber(args[3]), tonumber(args[5])
  local writes = template(1):find(SERIAL, 1, true)
  math.randomseed(tonumber(args[4]))

  -- Without these two functions wrk never calls Lua, which it needs to keep up with nginx.
  if writes then
    request = numbered(count, template, tonumber(args[4]))
  elseif count > 1 then
    request = function() return template(math.random(count)) end
  else
    wrk.format = function() return template(1) end
  end
  -- Collecting early reuses memory, where a heap of twice a site's requests would fault it in.
  if count > 1 then
    collectgarbage()
    collectgarbage("setpause", 110)
  end
  if args[6] ~= "checking" then
    return
  end

  local tags, answered, started = {}, 0, now()
  response = function(got, headers, body)
    body = body or ""
    if got ~= status or not body:find(expected, 1, true) then
      finish(1, "wrong answer: " .. got .. " " .. body:sub(1, 500))
    end
    if writes then
      local tag = entity_tag(headers)
      -- Different users may well have the same tag.
      if not tag or (count == 1 and tags[tag]) then
        finish(1, "a write changed nothing: its entity tag is " .. tostring(tag))
      end
      tags[tag] = true
    end
    answered = answered + 1
    if answered == limit then
      finish(0, string.format('{"answers": %d, "seconds": %f}', answered, now() - started))
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"answers": %d, "seconds": %f, "bytes": %.0f, "errors": %d, "p99": %f}',
    summary.requests, summary.duration / 1e6, summary.bytes,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout,
    latency:percentile(99) / 1e6))
end
