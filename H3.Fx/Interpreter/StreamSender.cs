using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Interpreter;

/// <summary>Sends a pump's batches. This flow never runs the source's code, so no source can hold it up.</summary>
internal static class StreamSender
{
    /// <summary>Streams a body. If the source fails before its first byte, the response is left unstarted.</summary>
    public static async ValueTask<Outcome> SendAsync(
        HttpContext http, Exchange exchange, Result result, ItemSource source)
    {
        using var cutoff = Cutoff.OfResponse(result, exchange);
        await (cutoff?.Ready ?? Task.CompletedTask);
        exchange.Host.Metrics.OpenStreams.Add(1);
        var pump = new Pump(result, source, exchange, cancellation: null, http.RequestAborted);
        var body = (IHttpResponseBodyFeature)http.Features[typeof(IHttpResponseBodyFeature)]!;
        var (sent, total) = (OutcomeKind.Completed, -1L);
        Connection? connection = null;
        PipeWriter? writer = null;
        byte? lastByte = null;
        try
        {
            while (sent == OutcomeKind.Completed && await pump.MoveNextAsync())
            {
                var batch = pump.Current;
                if (total < 0)
                {
                    body.DisableBuffering();
                    ResponseHead.Write(http, exchange, result, pump.Length);
                }

                // With every declared byte in hand, a client would take the body as whole although the source fails.
                total = Math.Max(total, 0) + batch.Length;
                if (total == pump.Length && pump.Kind != OutcomeKind.Completed && !batch.IsEmpty)
                {
                    lastByte = batch.Span[^1];
                    batch = batch[..^1];
                }

                // Each is looked up once, and the socket only for a source that has more to lose.
                sent = !pump.IsDisposed && (connection ??= new(http)).IsClosed
                    ? OutcomeKind.ClientGone
                    : await ResponseWriter.WriteAsync(http, exchange, batch, pump.Shutdown, writer);
                writer ??= ResponseWriter.IsUnwrapped(body) ? body.Writer : null;
            }

            if (lastByte is { } last && sent == OutcomeKind.Completed && pump.Kind == OutcomeKind.Completed)
            {
                sent = await ResponseWriter.WriteAsync(http, exchange, new[] { last }, pump.Shutdown);
            }

            return OutcomeOf(pump, sent, result.Status, hasBegun: total >= 0, source);
        }
        catch (Exception exception) when (total >= 0)
        {
            return new(OutcomeKind.SourceFailed, result.Status, exception) { IsBroken = true };
        }
        finally
        {
            pump.Leave();
            exchange.Host.Metrics.OpenStreams.Add(-1);
        }
    }

    private static Outcome OutcomeOf(Pump pump, OutcomeKind sent, int status, bool hasBegun, ItemSource source)
    {
        // An earlier cause stands when a write fails, but "completed" was said too soon.
        var kind = pump.Kind switch
        {
            OutcomeKind.SourceFailed or OutcomeKind.Stopped => pump.Kind.Value,
            _ when sent != OutcomeKind.Completed => sent,
            OutcomeKind.Completed when source.IsMappedBytes && pump.Shutdown.IsCancellationRequested =>
                OutcomeKind.Stopped,
            var other => other!.Value,
        };
        var isBroken = sent != OutcomeKind.Completed
            || kind == OutcomeKind.ClientGone
            || (kind == OutcomeKind.Stopped && !pump.StopsCleanly)
            || (kind == OutcomeKind.SourceFailed && hasBegun);
        return new(kind, status, pump.Failure) { IsBroken = isBroken, IsLost = sent != OutcomeKind.Completed };
    }
}
