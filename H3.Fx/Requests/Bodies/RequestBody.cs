using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http.Features;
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
    private readonly bool _isDecoded;

    internal RequestBody(Event e, bool isDecoded = false) => (_event, _isDecoded) = (e, isDecoded);

    /// <summary>
    /// The same body, whose bytes are also read without their Content-Encoding, as text, JSON and forms always are.
    /// The limits then hold for the decoded size too.
    /// </summary>
    public RequestBody Decoded => new(_event, isDecoded: true);

    /// <summary>Whether the request is known to have no body. Over HTTP/2 its headers need not say.</summary>
    public bool IsAbsent => _event.Read(static http => http.Request.ContentLength is { } length
        ? length == 0
        : !(http.Features.Get<IHttpRequestBodyDetectionFeature>()?.CanHaveBody ?? http.Request.Body != Stream.Null));

    private string[] Codings => _isDecoded && _event.Headers[HeaderNames.ContentEncoding] is not null
        ? CodingsIn(_event.Headers.All(HeaderNames.ContentEncoding))
        : [];

    private string? ContentType => _event.Headers[HeaderNames.ContentType];

    /// <summary>The whole body, as it was sent.</summary>
    public async ValueTask<ReadOnlyMemory<byte>> ReadBytesAsync()
    {
        var (upload, limit, codings) = (_event.Upload, _event.Options.MaxBufferedBodyBytes, Codings);
        var reading = upload.BufferAsync(limit);
        var bytes = await (reading.IsCompleted ? reading : reading.WaitAsync(_event.Aborted));
        var decoded = codings is [] ? bytes : upload.Decoded ??=
            await Upload.CollectAsync(
                ContentCodings.DecodeRequest(new[] { bytes }.ToAsyncEnumerable(), codings, limit));

        // It may have been buffered before this route, whose limit is lower, was found.
        return Math.Max(bytes.Length, decoded.Length) <= limit ? decoded : throw Upload.TooLarge(limit);
    }

    /// <summary>The whole body as text, by its byte-order mark or declared charset, or else as UTF-8.</summary>
    public async ValueTask<string> ReadTextAsync() =>
        Charsets.Decode((await Decoded.ReadBytesAsync()).Span, ContentType);

    /// <summary>The whole body as JSON. Members that are required or not nullable must be there.</summary>
    public ValueTask<T> ReadJsonAsync<T>() => ReadJsonAsync(Contract<T>());

    /// <summary>The whole body as JSON, by a source-generated contract.</summary>
    public async ValueTask<T> ReadJsonAsync<T>(JsonTypeInfo<T> contract) =>
        JsonInput.Parse((await ReadUtf8Async()).Span, contract).ValueOrThrow();

    /// <summary>The whole body as a form, URL-encoded or multipart.</summary>
    public async ValueTask<Form> ReadFormAsync()
    {
        var bytes = await Decoded.ReadBytesAsync();
        return _event.Upload.Form ??= await Form.ParseAsync(bytes, ContentType, _event);
    }

    /// <summary>
    /// The body as it arrives, read only as fast as it is consumed. Each chunk is the caller's to keep.
    /// </summary>
    public IAsyncEnumerable<ReadOnlyMemory<byte>> Chunks()
    {
        var limit = _event.Options.MaxStreamedBodyBytes;
        return ContentCodings.DecodeRequest(_event.Upload.StreamAsync(limit, _event.Aborted), Codings, limit);
    }

    /// <summary>The body as one JSON value per line, each up to <see cref="H3Options.MaxLineBytes"/>.</summary>
    public IAsyncEnumerable<T> JsonLines<T>() => JsonLines(Contract<T>());

    /// <summary>The body as one JSON value per line, by a source-generated contract.</summary>
    public IAsyncEnumerable<T> JsonLines<T>(JsonTypeInfo<T> contract) =>
        JsonLinesReader.ReadAsync(
            Charsets.ToUtf8Async(Decoded.Chunks(), ContentType), contract, _event.Options.MaxLineBytes);

    /// <summary>The fields and files of a multipart body, as they arrive.</summary>
    public IAsyncEnumerable<Part> Parts() => Multipart.ReadAsync(Decoded.Chunks(), ContentType, _event);

    /// <summary>
    /// Saves the content so that the target is either the whole new file or as it was before. A wrong length or
    /// checksum is a 400.
    /// </summary>
    public Task<SavedFile> SaveToAsync(
        string path, SaveFileOptions? options = null, CancellationToken cancellationToken = default) =>
        SafeSave.UploadAsync(Chunks(), path, options, cancellationToken);

    // A body that has arrived and is not encoded, as most JSON is, needs no state machine and one look at the headers.
    internal ValueTask<ReadOnlyMemory<byte>> ReadUtf8Async()
    {
        var (type, isEncoded) = _event.Read(static http =>
        {
            var headers = http.Request.Headers;
            return (headers.ContentType is [var first, ..] ? first : null, headers.ContentEncoding.Count > 0);
        });
        var limit = _event.Options.MaxBufferedBodyBytes;
        var reading = isEncoded ? null : _event.Upload.BufferAsync(limit);
        return reading is { IsCompletedSuccessfully: true, Result: var bytes } && bytes.Length <= limit
            ? new(Charsets.ToUtf8(bytes, type))
            : WaitAsync(Decoded, type);

        static async ValueTask<ReadOnlyMemory<byte>> WaitAsync(RequestBody body, string? type) =>
            Charsets.ToUtf8(await body.ReadBytesAsync(), type);
    }

    internal JsonTypeInfo<T> Contract<T>() => _event.Exchange.Host.Json.ForReading<T>(_event.Options.MaxJsonDepth);

    private static string[] CodingsIn(IReadOnlyList<string> header) =>
        ContentCodings.Of(header) ?? throw new HttpException(
            Result.Error(415, $"The Content-Encoding '{string.Join(", ", header)}' is not supported.")
                .WithHeader(HeaderNames.AcceptEncoding, "gzip, deflate, br"));
}
