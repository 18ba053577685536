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
    public byte[] Frame => field ??= BuildFrame();

    private byte[] BuildFrame()
    {
        var output = new ArrayOutput();
        SseFields.WriteLine("event: "u8, ResetReason is null ? message?.Event : ResetEvent, output);
        if ((message?.Text ?? ResetReason) is { } data)
        {
            SseFields.WriteLines("data: "u8, data, output);
        }

        SseFields.WriteLine("id: "u8, position.ToString(), output);
        output.Write("\n"u8);
        return output.Item.ToArray();
    }
}
