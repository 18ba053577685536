namespace H3.Fx.Postgres;

/// <summary>
/// One change, as the schema's <c>write_batch</c> takes it. Its result is the topic's head after it, or null if it was
/// refused or leaves no topic.
/// </summary>
internal sealed class Write : Call<TopicPosition?>
{
    private Write(string kind, string key, TopicMessage? message = null) : base(key)
    {
        // A copy, since a caller that has stopped waiting may reuse its memory.
        (Kind, Data) = (kind, message?.Payload.ToArray());
        (Event, Sender) = (StoredText.Escape(message?.Event), StoredText.Escape(message?.Sender));
    }

    public string Kind { get; }

    public byte[]? Data { get; }

    public string? Event { get; }

    public string? Sender { get; }

    /// <summary>The epoch that the topic must have, or an unused one in case it needs one.</summary>
    public string? Epoch { get; private init => field = StoredText.Escape(value); }

    public long? Number { get; private init; }

    /// <summary>How many messages to keep, or null for all.</summary>
    public long? Keep { get; private init; }

    public TimeSpan? Lifetime { get; private init; }

    public string? Member { get; private init => field = StoredText.Escape(value); }

    public override long Bytes =>
        base.Bytes + (Data?.Length ?? 0) + (Event?.Length ?? 0) + (Sender?.Length ?? 0) + (Member?.Length ?? 0);

    // One more is kept than a node may lag by, so that the entry it saw last is still there to be compared.
    public static Write Append(string key, TopicMessage message, TopicOptions options) => new("append", key, message)
    {
        Epoch = TopicPosition.NewEpoch(),
        Keep = options.RetainedMessages + 1,
        Lifetime = Lifetimes.Granted(options),
    };

    /// <summary>Stores a message at exactly one position.</summary>
    public static Write Put(string key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
        new("put", key, message)
        {
            Epoch = position.Epoch,
            Number = position.Number,
            Lifetime = Lifetimes.Exactly(lifetime),
        };

    /// <summary>Makes a topic that is absent or lost, and renews any other.</summary>
    public static Write Open(string key, TopicOptions options) =>
        new("open", key) { Epoch = TopicPosition.NewEpoch(), Lifetime = Lifetimes.Granted(options) };

    /// <summary>Moves a topic's committed messages from the outbox to its log.</summary>
    public static Write Move(string key) => new("move", key) { Epoch = TopicPosition.NewEpoch() };

    /// <summary>Empties a topic that has gone back, and marks it as lost.</summary>
    public static Write Drop(string key, string epoch) => new("drop", key) { Epoch = epoch };

    public static Write Delete(string key, string epoch) => new("delete", key) { Epoch = epoch };

    public static Write Add(string key, string member) => new("add", key) { Member = member };

    public static Write Remove(string key, string member) => new("remove", key) { Member = member };
}
