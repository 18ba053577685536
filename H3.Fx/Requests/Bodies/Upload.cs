using System.Buffers;
using System.IO.Pipelines;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core.Features;
using Microsoft.AspNetCore.WebUtilities;

namespace H3.Fx;

/// <summary>The one reader of a request's body. It pulls on demand and never outlives the request.</summary>
/// <param name="exchange">The request.</param>
/// <param name="call">The context to read from, if ASP.NET Core code has read or wrapped the body there.</param>
internal sealed class Upload(Exchange exchange, IBodyScope? call) : IAsyncDisposable
{
    private const int ChunkSize = 32 * 1024;

    private Task<byte[]>? _reading;
    private bool _isStreamed;
    private long? _start;

    public Task<ReadOnlyMemory<byte>>? Buffered { get; private set; }

    /// <summary>The buffered body as a form, once something has asked for that.</summary>
    public Form? Form { get; set; }

    /// <summary>The buffered body without its Content-Encoding, likewise.</summary>
    public ReadOnlyMemory<byte>? Decoded { get; set; }

    public static async Task<ReadOnlyMemory<byte>> CollectAsync(IAsyncEnumerable<ReadOnlyMemory<byte>> chunks)
    {
        // Grown as bytes arrive: a declared length alone must not reserve memory.
        var bytes = new ArrayBufferWriter<byte>();
        await foreach (var chunk in chunks)
        {
            bytes.Write(chunk.Span);
        }

        return bytes.WrittenMemory;
    }

    public Task<ReadOnlyMemory<byte>> BufferAsync(int limit)
    {
        lock (this)
        {
            return _isStreamed
                ? throw AlreadyStreamed()
                : Buffered ??= TakeIfArrived(limit) ?? CollectAsync(PullAsync(limit, exchange.Cancellation.Token));
        }
    }

    public async IAsyncEnumerable<ReadOnlyMemory<byte>> StreamAsync(
        long limit, CancellationToken aborted, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        if (TakeForStreaming() is { } buffered)
        {
            var bytes = await buffered;
            if (!bytes.IsEmpty)
            {
                yield return bytes.Length <= limit ? bytes : throw TooLarge(limit);
            }

            yield break;
        }

        // Kestrel's 240 bytes a second would cut off a live feed of lines; ReadTimeout catches a silent client.
        Use(static http => http.Features.Get<IHttpMinRequestBodyDataRateFeature>()?.MinDataRate = null);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(aborted, cancellationToken);
        await foreach (var chunk in PullAsync(limit, either.Token))
        {
            yield return chunk;
        }

        // Middleware has buffered it, so that it can be read again.
        Volatile.Write(ref _isStreamed, _start is null);
    }

    /// <summary>Takes back a body that has been streamed whole, so that it can be read again.</summary>
    public void Keep(ReadOnlyMemory<byte> bytes)
    {
        lock (this)
        {
            (Buffered, _isStreamed) = (Task.FromResult(bytes), false);
        }
    }

    /// <summary>Waits for a cancelled read to return, so that the server gets its connection back idle.</summary>
    public async ValueTask DisposeAsync() => await ((Task?)_reading ?? Task.CompletedTask).Quietly();

    /// <summary>Lifts the server's own size limit, which would contradict ours.</summary>
    public static void LiftServerLimit(HttpContext http)
    {
        if (http.Features[typeof(IHttpMaxRequestBodySizeFeature)]
            is IHttpMaxRequestBodySizeFeature { IsReadOnly: false } size)
        {
            size.MaxRequestBodySize = null;
        }
    }

    public static HttpException TooLarge(long limit) => HttpException.TooLarge("The request body", limit);

    private static InvalidOperationException AlreadyStreamed() => new(
        "The request body has already been streamed, which can happen only once. To read it twice, "
        + "call ReadBytesAsync() first.");

    private HttpException CutOff(IOException cause)
    {
        exchange.WasReset |= cause is ConnectionResetException;
        return new(400, "The request body was cut off.", null, cause);
    }

    private Task<ReadOnlyMemory<byte>>? TakeForStreaming()
    {
        lock (this)
        {
            _isStreamed = _isStreamed ? throw AlreadyStreamed() : Buffered is null;
            return Buffered;
        }
    }

    /// <summary>
    /// A small body usually arrives with its head, and then needs no token, no iterator and no clean-up.
    /// </summary>
    private Task<ReadOnlyMemory<byte>>? TakeIfArrived(int limit) =>
        exchange.Read(call, (self: this, limit), static (http, state) => state.self.TakeIfArrived(http, state.limit));

    private Task<ReadOnlyMemory<byte>>? TakeIfArrived(HttpContext http, int limit)
    {
        var length = http.Request.ContentLength;
        if (length is not (> 0 and <= ChunkSize) || length > limit || BodyRecovery.MayBeConsumed(http))
        {
            return null;
        }

        try
        {
            var body = http.Request.BodyReader;
            if (!body.TryRead(out var read))
            {
                return null;
            }

            var whole = read.IsCompleted && read.Buffer.Length == length ? read.Buffer.ToArray() : null;
            body.AdvanceTo(whole is null ? read.Buffer.Start : read.Buffer.End);
            return whole is null ? null : Task.FromResult<ReadOnlyMemory<byte>>(whole);
        }
        catch (IOException exception) when (exception is not BadHttpRequestException)
        {
            throw CutOff(exception);
        }
    }

    private async IAsyncEnumerable<ReadOnlyMemory<byte>> PullAsync(
        long limit, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        exchange.Cleanup.Own(this);
        var (declared, body) = Use(http =>
        {
            if (_start is { } start)
            {
                http.Request.Body.Position = start;
            }

            if (!IsLimitedByMiddleware(http))
            {
                LiftServerLimit(http);
            }

            var buffered = http.Request.Body as FileBufferingReadStream;
            var body = BodyRecovery.FromForm(http) ?? ContentCodings.DecodeRequest(
                ReceiveAsync(cancellationToken), BodyRecovery.RemoveDecoder(http), limit);
            _start = buffered?.Position;
            return (http.Request.ContentLength, body);
        });
        if (declared > limit)
        {
            throw TooLarge(limit);
        }

        var total = 0L;
        await foreach (var chunk in body.WithCancellation(cancellationToken))
        {
            yield return (total += chunk.Length) <= limit ? chunk : throw TooLarge(limit);
        }

        exchange.Cleanup.Release(this);
    }

    private bool IsLimitedByMiddleware(HttpContext http) => call?.HasOwnLimit
        ?? http.Features.Get<IHttpMaxRequestBodySizeFeature>()?.MaxRequestBodySize != exchange.Host.ServerBodyLimit;

    private T Use<T>(Func<HttpContext, T> use) => exchange.Read(call, use, static (http, use) => use(http));

    private async IAsyncEnumerable<ReadOnlyMemory<byte>> ReceiveAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        while (await Use(http => _reading = ReadAsync(http.Request.BodyReader, cancellationToken))
            is [_, ..] chunk)
        {
            yield return chunk;
        }
    }

    /// <summary>
    /// The next bytes, or none at the end. They are a copy, because a caller that kept the server's pooled memory
    /// would later see another request's bytes in it.
    /// </summary>
    private async Task<byte[]> ReadAsync(PipeReader body, CancellationToken cancellationToken)
    {
        using var cancelling = CancelReadOn(body, cancellationToken);
        try
        {
            while (true)
            {
                cancellationToken.ThrowIfCancellationRequested();
                var reading = body.ReadAsync(CancellationToken.None);
                var read = reading.IsCompleted ? reading.Result : await WaitAsync(reading, body);
                var chunk = read.Buffer.Slice(0, Math.Min(ChunkSize, read.Buffer.Length)).ToArray();
                body.AdvanceTo(read.Buffer.GetPosition(chunk.Length));
                if (chunk is not [] || (read.IsCompleted && !read.IsCanceled))
                {
                    return chunk;
                }
            }
        }
        catch (IOException exception) when (exception is not BadHttpRequestException)
        {
            throw CutOff(exception);
        }
        catch (InvalidDataException exception)
        {
            throw new HttpException(400, "The request body cannot be decoded.", null, exception);
        }
    }

    private async Task<ReadResult> WaitAsync(ValueTask<ReadResult> reading, PipeReader body)
    {
        var limit = exchange.Options.ReadTimeout;
        using var silence = new CancellationTokenSource(limit, exchange.Host.Time);
        using var cancelling = CancelReadOn(body, silence.Token);
        var read = await reading;
        if (read is { Buffer.IsEmpty: true, IsCompleted: false } && silence.IsCancellationRequested)
        {
            body.AdvanceTo(read.Buffer.End);
            throw new HttpException(408, $"Nothing of the request body arrived for {limit}.");
        }

        return read;
    }

    // Not by passing the token: after a read that throws, Kestrel cannot drain the body and drops the connection.
    private static CancellationTokenRegistration CancelReadOn(PipeReader body, CancellationToken token) =>
        token.UnsafeRegister(static body => CancelRead((PipeReader)body!), body);

    private static void CancelRead(PipeReader body)
    {
        try
        {
            body.CancelPendingRead();
        }
        catch (Exception)
        {
            // Once a request is aborted or over, Kestrel throws the cause from every call. It has ended the read too.
        }
    }
}
