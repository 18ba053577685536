using System.Buffers;
using System.Diagnostics;
using System.IO.Pipelines;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Interpreter;

/// <summary>Performs a <see cref="Result"/>: one method for each way that a body can be sent.</summary>
internal readonly struct Responder(HttpContext http, Exchange exchange)
{
    /// <summary>Anything larger is streamed, so that a slow client does not hold a whole copy of it.</summary>
    private const int MaxSingleWrite = 64 * 1024;

    private bool IsHead => HttpMethods.IsHead(exchange.Method);

    /// <summary>Sends a result, or, if that fails before the response has started, the error that says why.</summary>
    public async ValueTask<Outcome> RespondAsync(Result result)
    {
        Outcome outcome;
        try
        {
            outcome = await SendAsync(result);
        }
        catch (Exception exception)
        {
            outcome = new(OutcomeKind.SourceFailed, result.Status, exception);
        }

        if (outcome is not { Exception: { } failure, IsReported: false })
        {
            return outcome;
        }

        var error = exchange.Fail(failure);
        var isLastResort = result is Result.Error { Exception: not null, Data: null, Headers.ContentLength: null };
        return http.Response.HasStarted || isLastResort
            ? outcome with { IsBroken = true }
            : outcome with { Status = (await RespondAsync(error.Replacing(result))).Status };
    }

    private static IEnumerable<string> Slices(string text)
    {
        const int Length = Outbox.BatchSize;
        for (var start = 0; start < text.Length; start += Length)
        {
            yield return text.Substring(start, Math.Min(Length, text.Length - start));
        }
    }

    private static void CheckDeclaredLength(Result result, long length)
    {
        if (result.Headers.ContentLength is { } declared && declared != length)
        {
            throw new InvalidOperationException($"The body has {length} bytes, but Content-Length says {declared}.");
        }
    }

    private ValueTask<Outcome> SendAsync(Result result) => result switch
    {
        Result.Pass => SendAsync(Result.Error(404, $"There is no route for {exchange.Method} {exchange.Path}.").Replacing(result)),
        Result.Native native => NativeResponse.SendAsync(http, native.Event ?? new(exchange), native),
        Result.WebSocket socket => UpgradeAsync(socket),
        _ when ResponseHead.ForbidsBody(result.Status) => SendHead(result, null),
        Result.Content { Text: { } text } => SendTextAsync(result, text),
        Result.Content content => SendBytesAsync(result, content.Bytes),
        Result.Redirect redirect => SendTextAsync(result, Bodies.Redirect(redirect.Location)),
        Result.Error { Exception: not null } when http.RequestAborted.IsCancellationRequested => Abandon(),
        Result.Error error => SendBytesAsync(result, Bodies.Problem(error, exchange.Host)),
        _ when IsHead => SendHead(result, result.Headers.ContentLength),
        Result.NoContent => SendBytesAsync(result, default),
        Result.Json json => SendJsonAsync(json),
        Result.Stream stream => StreamAsync(result, stream.Source),
        Result.Iterable iterable => StreamAsync(result, iterable.Items),
        Result.EventStream events => StreamAsync(result.WithoutHeader(HeaderNames.ContentLength), events.Items),
        _ => throw new UnreachableException(),
    };

    private ValueTask<Outcome> SendHead(Result result, long? length)
    {
        ResponseHead.Write(http, result, length);
        return new(new Outcome(OutcomeKind.Completed, result.Status));
    }

    private ValueTask<Outcome> Abandon()
    {
        http.Response.StatusCode = StatusCodes.Status499ClientClosedRequest;
        return new(new Outcome(OutcomeKind.ClientGone, http.Response.StatusCode));
    }

    private ValueTask<Outcome> SendTextAsync(Result result, string text)
    {
        var length = Encoding.UTF8.GetByteCount(text);
        if (IsHead || length > MaxSingleWrite)
        {
            return SendInPiecesAsync(result, length, Result.Iterable(Slices(text)));
        }

        var writer = BeginSingleWrite(result, length);
        writer.Advance(Encoding.UTF8.GetBytes(text, writer.GetSpan(length)));
        return FlushAsync(result, length);
    }

    private ValueTask<Outcome> SendBytesAsync(Result result, ReadOnlyMemory<byte> bytes)
    {
        if (IsHead || bytes.Length > MaxSingleWrite)
        {
            return SendInPiecesAsync(result, bytes.Length, Result.Iterable([bytes]));
        }

        BeginSingleWrite(result, bytes.Length).Write(bytes.Span);
        return FlushAsync(result, bytes.Length);
    }

    private ValueTask<Outcome> SendJsonAsync(Result.Json json)
    {
        if (FlatJsonBody.TryWrite(json, exchange.Host.Json, out var flat))
        {
            return SendBytesAsync(json, flat);
        }

        var body = JsonBody.Start(json, exchange.Host.Json);
        if (!body.TryGetWhole(out var bytes))
        {
            return StreamAsync(json, body.ToSource(exchange));
        }

        var length = bytes.Length;
        using (body)
        {
            var writer = BeginSingleWrite(json, length);
            foreach (var segment in bytes)
            {
                writer.Write(segment.Span);
            }
        }

        return FlushAsync(json, length);
    }

    private ValueTask<Outcome> SendInPiecesAsync(Result result, long length, Result pieces)
    {
        if (IsHead)
        {
            return SendHead(result, result.Headers.ContentLength ?? length);
        }

        CheckDeclaredLength(result, length);
        return StreamAsync(result.WithLength(length), ((Result.Iterable)pieces).Items);
    }

    private PipeWriter BeginSingleWrite(Result result, long length)
    {
        CheckDeclaredLength(result, length);
        ResponseHead.Write(http, result, length);
        return http.Response.BodyWriter;
    }

    private async ValueTask<Outcome> FlushAsync(Result result, long length) =>
        new(await Wire.FlushAsync(http, exchange, hasBytes: length > 0), result.Status);

    private async ValueTask<Outcome> UpgradeAsync(Result.WebSocket socket)
    {
        if (await Handshake.RefusalAsync(http, socket.Options) is { } refusal)
        {
            return await SendAsync(refusal.Replacing(socket));
        }

        using var open = new OpenStream(exchange.Host.Metrics);
        return await SocketSession.RunAsync(http, socket.Event ?? new(exchange), socket);
    }

    private async ValueTask<Outcome> StreamAsync(Result result, ItemSource source)
    {
        using var open = new OpenStream(exchange.Host.Metrics);
        return await Transfer.RunAsync(http, exchange, result, source);
    }

    private readonly struct OpenStream : IDisposable
    {
        private readonly Metrics _metrics;

        public OpenStream(Metrics metrics)
        {
            (_metrics = metrics).OpenStreams.Add(1);
            PoolWatchdog.StreamOpened();
        }

        public void Dispose()
        {
            PoolWatchdog.StreamClosed();
            _metrics.OpenStreams.Add(-1);
        }
    }
}
