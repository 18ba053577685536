namespace H3.Fx;

/// <summary>A message in a topic's log, shared by all of its subscribers.</summary>
/// <param name="position">Its id.</param>
/// <param name="message">Its serialised form, or null for a notice that is no message.</param>
/// <param name="value">The published value, if it was published in this process.</param>
internal sealed class TopicEntry(TopicPosition position, TopicMessage? message, object? value = null)
{
    public const string ResetEvent = "topic-reset";

    public TopicPosition Position => position;

    public TopicMessage? Message => message;

    public object? Value { get; set; } = value;

    /// <summary>Why the subscriber cannot have what it missed, if that is what this notice says.</summary>
    public string? ResetReason { get; init; }

    /// <summary>
    /// The server-sent event, framed once. A notice with no reason only tells the client where it stands.
    /// </summary>
    public byte[] Frame => field ??= FrameWith(Id);

    /// <summary>
    /// About what it holds once it has been read: its bytes, its frame, and a value whose text is UTF-16.
    /// </summary>
    public long Size => 320 + (4L * (message?.Payload.Length ?? 0));

    public string Id => field ??= position.ToString();

    public byte[] FrameWith(string id) => message is not null ? SseFields.Frame(message.Event, message.Text, id)
        : ResetReason is not null ? SseFields.Frame(ResetEvent, ResetReason, id)
        : SseFields.Position(id);
}
