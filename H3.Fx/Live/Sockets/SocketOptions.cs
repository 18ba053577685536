namespace H3.Fx;

/// <summary>The settings of one WebSocket route.</summary>
public sealed record SocketOptions
{
    /// <summary>The subprotocols on offer, best first. A client that asks only for others gets a 400.</summary>
    public IReadOnlyList<string> Subprotocols { get; init; } = [];

    /// <summary>The other origins whose pages may connect, such as "https://app.example", or "*" for all.</summary>
    public IReadOnlyList<string> AllowedOrigins { get; init; } = [];

    /// <summary>The largest incoming message. A larger one closes the socket with 1009. The default is 1 MiB.</summary>
    public int MaxMessageBytes { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 1 << 20;

    /// <summary>How often an idle socket is pinged. The default is 30 seconds.</summary>
    public TimeSpan PingInterval { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromSeconds(30);

    /// <summary>How long a ping may go unanswered before the socket is dropped. The default is 30 seconds.</summary>
    public TimeSpan PingTimeout { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromSeconds(30);
}
