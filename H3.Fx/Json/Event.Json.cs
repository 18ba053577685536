using System.Text.Json;

namespace H3.Fx;

public sealed partial class Event
{
    /// <summary>How the app writes JSON, with every context that it was given. Bodies are read more strictly.</summary>
    public JsonSerializerOptions JsonOptions => Exchange.Host.Json.Options;
}

internal sealed partial record HostContext
{
    public required JsonContracts Json { get; init; }
}
