namespace H3.Fx;

/// <summary>The operations on a topic, in Lua so that each is atomic.</summary>
internal static class Scripts
{
    /// <summary>
    /// Further arguments: how many entries to keep, the new entry's nonce (<c>mark</c>), and its fields. Gives its
    /// epoch and number, and the topic's branches.
    /// </summary>
    public const string Append = Prelude + """

        local keep, mark = ARGV[6], ARGV[7]
        head = head + 1

        -- Another server may have older data, so what follows is a branch. Of too many, the first two become one.
        local server = serverId()
        if server ~= stored[3] then
            if stored[3] then
                local _, count = string.gsub(branches, ' ', '')
                if count == 16 then branches = string.gsub(branches, '^ %x+(%-%d+) (%x+)%-%d+', ' %2%1') end
                branches = branches .. ' ' .. string.sub(newEpoch, 1, 6) .. '-' .. digits(head)
            end
            redis.call('HSET', state, 'server', server, 'branches', epoch .. branches)
        end

        -- A script that fails keeps what it wrote, and an ACL may refuse either write.
        redis.call('HSET', state, 'head', digits(head))
        local added = redis.pcall('XADD', log, 'MAXLEN', keep, digits(head) .. '-' .. mark, unpack(ARGV, 8))
        if type(added) == 'table' and added.err then
            redis.call('HSET', state, 'head', digits(head - 1))
            return added
        end
        renew()
        return { epoch, head, branches }
        """;

    /// <summary>
    /// Further arguments: the epoch and number to read after, and how many to replay if that position is gone. Gives
    /// the epoch, the head's number, a page of entries, the head's nonce and the topic's branches.
    /// </summary>
    public const string Read = Prelude + """

        local afterEpoch, after, replay = ARGV[6], tonumber(ARGV[7]), tonumber(ARGV[8])
        if afterEpoch == epoch and after > head then restart() end
        renew()

        local follows = afterEpoch == epoch and (after == head or markOf(math.max(after, 1)))
        local number = follows and after or math.max(0, head - replay)
        """ + Page + """

        return { epoch, head, page, markOf(head) or '0', branches }
        """;

    /// <summary>
    /// Further arguments: the entry's epoch, number and nonce, the lifetime or zero, and its fields. Gives 1 or 0, or
    /// -1 if the topic had gone back.
    /// </summary>
    public const string TryAppend = Check + """

        if hasGoneBack then
            redis.call('DEL', log)
            return -1
        end
        local head = head or 0
        local epoch, number, mark, lifetime = ARGV[4], ARGV[5], ARGV[6], ARGV[7]

        -- If eviction has taken entries, the run cannot go on and its id is free.
        if head > 0 and redis.call('XLEN', log) ~= head then head = 0 end
        if tonumber(number) ~= head + 1 or (head > 0 and stored[1] ~= epoch) then return 0 end

        -- As in Append, the first write is one that a full Redis refuses, and a refusal of the second undoes it.
        redis.call('HSET', state, 'epoch', epoch, 'head', number)
        if head == 0 then redis.call('DEL', log) end
        local added = redis.pcall('XADD', log, number .. '-' .. mark, unpack(ARGV, 8))
        if type(added) == 'table' and added.err then
            if head == 0 then redis.call('DEL', state) else redis.call('HSET', state, 'head', stored[2]) end
            return added
        end
        for _, key in ipairs(KEYS) do
            if lifetime == '0' then redis.call('PERSIST', key) else redis.call('PEXPIRE', key, lifetime) end
        end
        return 1
        """;

    /// <summary>
    /// A further argument is the number to read after, or -1. Gives the epoch, the head's number, a page, and whether
    /// the topic had gone back.
    /// </summary>
    public const string Peek = Check + """

        -- A write that changes nothing. A full Redis allows it, and a replica, which may lag, does not.
        redis.call('HDEL', state, '')
        if (head or 0) == 0 then return false end
        if hasGoneBack then redis.call('DEL', log) end
        local number = ARGV[4] == '-1' and head - 1 or tonumber(ARGV[4])
        """ + Page + """

        return { epoch, head, page, hasGoneBack and 1 or 0 }
        """;

    /// <summary>The argument is the epoch that the topic must have.</summary>
    public const string Delete = """
        if redis.call('HGET', KEYS[1], 'epoch') == ARGV[1] then redis.call('DEL', KEYS[1], KEYS[2]) end
        """;

    private const string Page = """

        -- One entry at a time, because XRANGE can bound a count but not a size.
        local page, bytes = {}, 0
        while number < head and #page < 256 and bytes < 1048576 do
            local entry = redis.call('XRANGE', log, digits(number + 1), '+', 'COUNT', 1)[1]
            if not entry then break end
            page[#page + 1] = entry
            number = tonumber(string.match(entry[1], '^%d+'))
            for _, text in ipairs(entry[2]) do bytes = bytes + #text end
        end
        """;

    /// <summary>
    /// Finds whether the stored topic contradicts what the caller has seen. Its numbers would then be given out twice,
    /// so its entries must go. The first three arguments are the caller's <see cref="SeenEntry"/>.
    /// </summary>
    private const string Check = """
        local state, log = KEYS[1], KEYS[2]
        local seenEpoch, seen, seenMark = ARGV[1], tonumber(ARGV[2]), ARGV[3]
        local stored = redis.call('HMGET', state, 'epoch', 'head', 'server', 'branches')
        local epoch, head = stored[1], tonumber(stored[2])

        local function digits(number) return string.format('%d', number) end

        local function markOf(number)
            local entry = redis.call('XRANGE', log, digits(number), digits(number), 'COUNT', 1)[1]
            return entry and string.match(entry[1], '%d+$')
        end

        local hasGoneBack = epoch == seenEpoch and (seen > (head or 0) or (markOf(seen) or seenMark) ~= seenMark)
        """;

    /// <summary>
    /// Opens the topic, or begins a new history if the stored one is missing or has gone back. Further arguments: an
    /// unused epoch, and the lifetime in milliseconds or zero.
    /// </summary>
    private const string Prelude = Check + """

        local newEpoch, lifetime = ARGV[4], ARGV[5]

        -- An earlier release leaves an old epoch's branches in place.
        local branchesEpoch, branches = string.match(stored[4] or '', '^(%w*)(.*)$')
        if branchesEpoch ~= epoch then branches = '' end

        -- It changes at each restart and failover. Where INFO is not allowed, an address in memory does much the same.
        local function serverId()
            local hasCheck, isAllowed = pcall(redis.acl_check_cmd, 'INFO')
            local info = (isAllowed or not hasCheck) and redis.pcall('INFO', 'replication')
            return type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or tostring(redis)
        end

        local function restart()
            epoch, head, branches, stored[3] = newEpoch, 0, '', serverId()
            -- A full Redis refuses only a script's first write, and would let DEL through.
            redis.call('HSET', state, 'epoch', epoch, 'head', '0', 'server', stored[3])
            redis.call('DEL', log)
        end

        local function renew()
            for _, key in ipairs(KEYS) do
                if lifetime == '0' then redis.call('PERSIST', key) else redis.call('PEXPIRE', key, lifetime) end
            end
        end

        local isLost = not epoch or not head or (head > 0 and redis.call('EXISTS', log) == 0)
        if isLost or hasGoneBack then restart() end
        """;
}
