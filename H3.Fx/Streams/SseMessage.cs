namespace H3.Fx;

/// <summary>
/// A server-sent message with any of its fields. Control characters in the id and the event name are
/// percent-encoded, so no text can add a field.
/// </summary>
/// <param name="Data">Text or HTML to send as it is, or a value to send as JSON. With null, no event is raised.</param>
public sealed record SseMessage(object? Data = null)
{
    /// <summary>The event's name, or null for "message".</summary>
    public string? Event { get; init; }

    /// <summary>The id that the client sends back as Last-Event-ID when it reconnects.</summary>
    public string? Id { get; init; }

    /// <summary>How long the client waits before it reconnects.</summary>
    public TimeSpan? Retry { get; init; }

    /// <summary>A comment, which clients ignore.</summary>
    public string? Comment { get; init; }
}
