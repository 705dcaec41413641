-- For wrk: sends a template with each line of a file in turn, and counts the answers that have the wrong status.
local before, after, values, expected
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  before, after, values, expected = args[1], args[2], {}, tonumber(args[5])
  for line in io.lines(args[3]) do values[#values + 1] = line end
  cursor, wrong, wrong_status = tonumber(args[4]), 0, 0
end

function request()
  cursor = cursor % #values + 1
  return before .. values[cursor] .. after
end

function response(status)
  if status ~= expected then wrong, wrong_status = wrong + 1, status end
end

function done(summary, latency)
  local thread, errors = threads[1], summary.errors
  io.write(string.format('\n{"requests":%d,"microseconds":%d,"p50":%d,"p99":%d,"cursor":%d,"wrong":%d,"status":%d,"broken":%d}\n',
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    thread:get("cursor"), thread:get("wrong"), thread:get("wrong_status"),
    errors.connect + errors.read + errors.write + errors.timeout))
end
