-- For wrk: sends a template with each line of a file in turn, and counts the answers that have the wrong status.
local before, after, values, expected
local threads = {}

-- wrk's own duration is in whole seconds, so the script ends the run by interrupting it.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds; int microseconds; } moment; int gettimeofday(moment *, void *); int getpid(); int kill(int, int);")
local SIGINT, moment = 2, ffi.new("moment[2]")
local seconds, deadline, busy
local ending = false

local function now()
  ffi.C.gettimeofday(moment, nil)
  return tonumber(moment[0].seconds) + moment[0].microseconds / 1e6
end

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  before, after, values, expected = args[1], args[2], {}, tonumber(args[5])
  for line in io.lines(args[3]) do values[#values + 1] = line end
  -- wrk asks for one request that it only inspects.
  cursor, sent, wrong, wrong_status = tonumber(args[4]), -1, 0, 0
  seconds, busy = tonumber(args[6]), tonumber(args[7])
end

-- After the deadline each connection falls silent once it has its answer. A request that was cut off would cost the
-- server CPU and not be counted.
local function fall_silent()
  busy = busy - 1
  if busy == 0 then
    ffi.C.kill(ffi.C.getpid(), SIGINT)
    wrk.thread:stop()
  end
  return ""
end

function request()
  if ending then return fall_silent() end
  cursor, sent = cursor % #values + 1, sent + 1
  return before .. values[cursor] .. after
end

function response(status)
  if status ~= expected then wrong, wrong_status = wrong + 1, status end
  deadline = deadline or now() + seconds
  ending = now() > deadline
end

function done(summary, latency)
  local thread, errors = threads[1], summary.errors
  io.write(string.format('\n{"sent":%d,"requests":%d,"microseconds":%d,"p50":%d,"p99":%d,"cursor":%d,"wrong":%d,"status":%d,"broken":%d}\n',
    thread:get("sent"), summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    thread:get("cursor"), thread:get("wrong"), thread:get("wrong_status"),
    errors.connect + errors.read + errors.write + errors.timeout))
end
