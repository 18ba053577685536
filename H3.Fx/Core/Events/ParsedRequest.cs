namespace H3.Fx;

/// <summary>What has been parsed of a request so far, as one context has it.</summary>
internal sealed class ParsedRequest
{
    private Upload? _upload;

    public Fields? Query { get; set; }

    public Fields? Cookies { get; set; }

    public Uri? Url { get; set; }

    /// <summary>The body, if something has read it into memory.</summary>
    public Task<ReadOnlyMemory<byte>>? Buffered => _upload?.Buffered;

    public Upload UploadOf(Exchange exchange, CallContext? call) =>
        _upload ?? Interlocked.CompareExchange(ref _upload, new(exchange, call), null) ?? _upload!;
}
