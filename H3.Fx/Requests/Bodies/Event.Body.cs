namespace H3.Fx;

public sealed partial class Event
{
    /// <summary>The request's body.</summary>
    public RequestBody Body => new(this);

    internal Upload Upload => (Scope as IBodyScope)?.Upload ?? Exchange.Parsed.UploadOf(Exchange, null);
}

/// <summary>A call into ASP.NET Core code, which may have read, wrapped or limited the body.</summary>
internal interface IBodyScope : ICallScope
{
    Upload Upload { get; }

    /// <summary>Whether the code has set a size limit of its own.</summary>
    bool HasOwnLimit { get; }
}

internal sealed partial class ParsedRequest
{
    private Upload? _upload;

    /// <summary>The body, if something has read it into memory.</summary>
    public Task<ReadOnlyMemory<byte>>? Buffered => _upload?.Buffered;

    public Upload UploadOf(Exchange exchange, IBodyScope? call) =>
        _upload ?? Interlocked.CompareExchange(ref _upload, new(exchange, call), null) ?? _upload!;
}
