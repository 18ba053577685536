using System.Text.Json.Serialization.Metadata;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// The body of a request. Buffered reads are limited by <see cref="H3Options.MaxBufferedBodyBytes"/> and can be
/// repeated. A streamed read is limited by <see cref="H3Options.MaxStreamedBodyBytes"/> and happens once. A body that
/// is too large, cut off or malformed throws an <see cref="HttpException"/> that names the cause.
/// </summary>
public readonly struct RequestBody
{
    private readonly Event _event;

    internal RequestBody(Event e) => _event = e;

    private string? ContentType => _event.Headers[HeaderNames.ContentType];

    /// <summary>The whole body.</summary>
    public async ValueTask<ReadOnlyMemory<byte>> ReadBytesAsync() =>
        await _event.Exchange.Upload.BufferAsync(_event.Options.MaxBufferedBodyBytes).WaitAsync(_event.Aborted);

    /// <summary>The whole body as text, by its byte-order mark or declared charset, or else as UTF-8.</summary>
    public async ValueTask<string> ReadTextAsync() => Charsets.Decode((await ReadBytesAsync()).Span, ContentType);

    /// <summary>The whole body as JSON. Members that are required or not nullable must be there.</summary>
    public ValueTask<T> ReadJsonAsync<T>() => ReadJsonAsync(_event.Exchange.Host.Json.ForReading<T>());

    /// <summary>The whole body as JSON, by a source-generated contract.</summary>
    public async ValueTask<T> ReadJsonAsync<T>(JsonTypeInfo<T> contract) =>
        JsonInput.Parse(Charsets.ToUtf8(await ReadBytesAsync(), ContentType).Span, contract);

    /// <summary>The body as it arrives, read only as fast as it is consumed. Each chunk is the caller's to keep.</summary>
    public IAsyncEnumerable<ReadOnlyMemory<byte>> Chunks() =>
        _event.Exchange.Upload.StreamAsync(_event.Options.MaxStreamedBodyBytes, _event.Aborted);
}
