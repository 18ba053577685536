-- Sends args[1] requests per write. With args[2], they are POSTs of that JSON.
init = function(args)
  local one = args[2] and wrk.format("POST", nil, { ["Content-Type"] = "application/json" }, args[2]) or wrk.format()
  batch = one:rep(tonumber(args[1]))
end

request = function()
  return batch
end
