using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>How a read found its topic.</summary>
internal enum TopicState
{
    Live,

    /// <summary>It is live, but has less time left than a read promises.</summary>
    Expiring,

    /// <summary>It never was, or has expired or been deleted.</summary>
    Absent,

    /// <summary>It contradicts what this node has seen.</summary>
    GoneBack,

    /// <summary>It had gone back, and has been emptied.</summary>
    Lost,
}

/// <summary>What the schema's <c>read_batch</c> gives for one read.</summary>
internal sealed class StoredPage(TopicState state, SeenEntry? head, TopicPosition[] branches)
{
    private const short Format = 1;

    private readonly List<TopicMessage> _messages = [];
    private long? _first;

    public TopicState State => state;

    /// <summary>Null if the topic is absent.</summary>
    public SeenEntry? Head => head;

    /// <summary>Begins a page if the row is a topic's, and adds to the last page if it is a message's.</summary>
    public static void Read(NpgsqlDataReader row, List<StoredPage> pages)
    {
        if (row.IsDBNull(0))
        {
            pages[^1].Add(row.GetInt64(2), row.GetInt16(4) == Format ? MessageOf(row) : null);
            return;
        }

        var state = row.GetString(0) switch
        {
            "live" => TopicState.Live,
            "expiring" => TopicState.Expiring,
            "gone back" => TopicState.GoneBack,
            "lost" => TopicState.Lost,
            _ => TopicState.Absent,
        };
        var head = row.IsDBNull(1) ? null : new SeenEntry(row.GetString(1), row.GetInt64(2), row.GetInt64(3));
        pages.Add(new(state, head, row.IsDBNull(8) ? [] : BranchesOf(row, head!.Position.Epoch)));
    }

    public TopicPage ToPage()
    {
        var latest = head!.Position with { Branch = branches.LastOrDefault(it => it.Number <= head.Number).Branch };
        return new(latest, _first ?? head.Number + 1, _messages) { Branches = branches };
    }

    private static TopicPosition[] BranchesOf(NpgsqlDataReader row, string epoch) =>
    [
        .. row.GetFieldValue<string[]>(8).Zip(
            row.GetFieldValue<long[]>(9), (branch, first) => new TopicPosition(epoch, first) { Branch = branch }),
    ];

    private static TopicMessage MessageOf(NpgsqlDataReader row) => new(
        row.GetFieldValue<byte[]>(5),
        row.IsDBNull(6) ? null : StoredText.Unescape(row.GetString(6)),
        row.IsDBNull(7) ? null : StoredText.Unescape(row.GetString(7)));

    /// <summary>
    /// Keeps the first unbroken run of readable messages. An unreadable or missing one thus falls between two pages,
    /// and a page that does not follow on is what makes a topic tell its subscribers of a loss.
    /// </summary>
    private void Add(long number, TopicMessage? message)
    {
        if (_messages is [])
        {
            _first = message is null ? number + 1 : number;
        }

        if (message is not null && number == _first + _messages.Count)
        {
            _messages.Add(message);
        }
    }
}
