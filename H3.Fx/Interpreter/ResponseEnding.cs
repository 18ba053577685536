using System.Net.Security;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core.Features;

namespace H3.Fx.Interpreter;

/// <summary>
/// Ends a response that has not simply completed. The client is shown that first. Then the request waits for its
/// sources to clean up. Last, the middleware around it is told, so that none takes a cut body for whole.
/// </summary>
internal static class ResponseEnding
{
    private const int Http2InternalError = 0x2;
    private const int Http3InternalError = 0x102;

    public static bool IsNeeded(Outcome outcome, Exchange exchange) =>
        outcome.IsBroken || outcome.IsUnhandled || outcome.Kind == OutcomeKind.Stopped
        || exchange.IsCleaningUp || exchange.HasCalls;

    /// <summary>Gives the final outcome, and what must be thrown out of the request, if anything.</summary>
    public static async Task<(Outcome Outcome, Exception? Cut)> RunAsync(
        HttpContext http, Exchange exchange, Outcome outcome)
    {
        var cut = outcome.IsUnhandled
            ? outcome.Exception
            : await ReleaseClientAsync(CapturedCallSender.WrittenContext(http, exchange), exchange, outcome);
        outcome = cut is RequestTimedOutException ? new(OutcomeKind.TimedOut, 504) : outcome;
        await exchange.Cleanup.WaitAsync();
        await exchange.Calls.DismissAsync();
        await (cut is null ? CapturedCallSender.FinishAuthenticationAsync(http, exchange) : Task.CompletedTask);
        foreach (var call in exchange.Calls.All.Reverse().Where(call => !call.IsForwarding && call.HasReturned))
        {
            call.Context.HandBack();
        }

        foreach (var call in exchange.Calls.All.Reverse().Where(call => call.IsForwarding))
        {
            try
            {
                await call.ResumeAsync(outcome.IsUnhandled ? cut : ForMiddleware(call.Http, cut));
                if (cut is RequestTimedOutException || (outcome.IsUnhandled && call.Http.Response.HasStarted))
                {
                    // It has answered in the body's place, so to all further out this is a whole response.
                    (cut, outcome) = (null, outcome with { Status = http.Response.StatusCode });
                }
            }
            catch (Exception exception) when (exception != cut && !(cut is not null && exception.IsCancellation()))
            {
                exchange.Failures.Add(exception);
                outcome = outcome with { Kind = OutcomeKind.SourceFailed, Exception = exception, IsBroken = true };
                cut = Break(http, exchange, exception);
            }
            catch (Exception)
            {
                // That is the exception that we threw at the middleware, come back out of it.
            }

            call.Context.HandBack();
        }

        if (cut is null && outcome.Kind == OutcomeKind.Completed)
        {
            exchange.Calls.All.ForEach(call => call.Context.ApplyTrailers(http));
        }

        return (outcome, outcome.IsUnhandled ? cut : ForMiddleware(http, cut));
    }

    /// <summary>Shows the client at once how a response has ended. Gives the exception to throw for a cut.</summary>
    public static async ValueTask<Exception?> ReleaseClientAsync(HttpContext http, Exchange exchange, Outcome outcome)
    {
        if (outcome is { IsBroken: true, Exception: { } cause, IsLost: false })
        {
            return Break(http, exchange, cause);
        }

        var hasStarted = CapturedResponse.ServerHead(http).HasStarted;
        if (outcome.IsBroken && !hasStarted && CapturedCall.HasTimedOut(http))
        {
            CapturedResponse.ServerHead(http).StatusCode = StatusCodes.Status504GatewayTimeout;
            return new RequestTimedOutException();
        }

        if (outcome is { IsBroken: false, Kind: OutcomeKind.Stopped, IsSocket: false })
        {
            var isWatched = BodyWrappers.HoldCopy(http);
            BodyWrappers.PreventCaching(http);
            if (hasStarted && (isWatched || exchange.IsCleaningUp))
            {
                await BodyWrappers.CompleteAsync(http, exchange.Host.Time);
                if (HttpProtocol.IsHttp10(http.Request.Protocol))
                {
                    // Here only the end of the connection ends the body.
                    Close(http);
                }
            }

            if (exchange.Host.Stopping.IsCancellationRequested)
            {
                DropConnectionAfter(Pump.Grace * 2, http, exchange.Host.Time);
            }

            if (!isWatched)
            {
                return null;
            }

            // The client is to have its clean end before the abort that lets us throw with no error in the log.
            await Task.Delay(hasStarted ? Pump.Grace : TimeSpan.Zero, exchange.Host.Time);
        }
        else if (!outcome.IsBroken)
        {
            return null;
        }

        BodyWrappers.PreventCaching(http);
        if (!CapturedResponse.ServerHead(http).HasStarted)
        {
            CapturedResponse.ServerHead(http).StatusCode = StatusCodes.Status499ClientClosedRequest;
        }

        // Middleware can cancel RequestAborted while the client is still there, who must not see a clean end.
        http.Abort();
        return outcome.Exception is { } failure
            ? new BrokenResponseException(failure)
            : new OperationCanceledException("The response was cut short.");
    }

    /// <summary>
    /// A client's leaving is thrown only at middleware that holds a copy of the body: elsewhere, a request logger would
    /// make an error of it.
    /// </summary>
    public static Exception? ForMiddleware(HttpContext http, Exception? cut)
    {
        if (cut is null or RequestTimedOutException)
        {
            return cut;
        }

        var isCancelled = cut is OperationCanceledException;
        if (!BodyWrappers.HoldCopy(http))
        {
            return isCancelled ? null : cut;
        }

        if (isCancelled)
        {
            // Kestrel cancels its own token a little later, and exception handlers go by that.
            http.Features.Set<IHttpRequestLifetimeFeature>(
                new EndedLifetime(http.Features.Get<IHttpRequestLifetimeFeature>()));
        }

        if (http.Features.GetRequiredFeature<IHttpResponseFeature>() is { HasStarted: true } sent)
        {
            // The server's own log and metrics come later, and keep the status that was sent.
            http.Features.Set<IHttpResponseFeature>(new CutResponse(sent, isCancelled ? 499 : 500));
            sent.OnCompleted(async _ => http.Features.Set(sent), http);
        }

        return cut;
    }

    /// <summary>
    /// Waits until the HTTP/1 connection of a broken response has sent what it held, and closed. If the host swallowed
    /// the exception before that, Kestrel would fail to write the last chunk, and never dispose the request's scope.
    /// </summary>
    public static async Task AwaitCloseAsync(HttpContext http, Exchange exchange)
    {
        if (http.Features.Get<ClosingTransport>() is null
            || http.Features.Get<IConnectionLifetimeFeature>() is not { } connection)
        {
            return;
        }

        using var closed = new CancellationTokenSource(exchange.Options.WriteTimeout, exchange.Host.Time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(closed.Token, connection.ConnectionClosed);
        using var stopping = exchange.Host.Stopping.Register(() => closed.CancelAfter(Pump.Grace));
        await Task.Delay(Timeout.Infinite, either.Token).Quietly();
        http.Abort();
    }

    /// <summary>
    /// Ends a response so that no client can take it for whole. Throwing makes Kestrel send what was flushed and then
    /// omit the last chunk or reset the stream, whereas Abort discards flushed bytes. The server logs what is thrown,
    /// so that is the one log entry for the cause.
    /// </summary>
    private static BrokenResponseException Break(HttpContext http, Exchange exchange, Exception cause)
    {
        var (head, protocol) = (CapturedResponse.ServerHead(http), http.Request.Protocol);
        BodyWrappers.PreventCaching(http);
        if (!head.HasStarted)
        {
            head.StatusCode = StatusCodes.Status500InternalServerError;
        }
        else if (HttpProtocol.IsHttp10(protocol) && head.Headers.ContentLength is null)
        {
            // Here the end of the connection is the end of the body, so only a reset can show a failure.
            http.Abort();
        }
        else if (exchange.Host.IsMounted || exchange.IsCleaningUp)
        {
            // The exception may be swallowed on its way to the server, or be a long time in coming.
            BreakNow(http, protocol);
        }

        return new(cause);
    }

    private static void BreakNow(HttpContext http, string protocol)
    {
        if (http.Features.Get<IHttpResetFeature>() is { } stream)
        {
            stream.Reset(HttpProtocol.IsHttp3(protocol) ? Http3InternalError : Http2InternalError);
        }
        else
        {
            Close(http);
        }
    }

    /// <summary>The transport sends what it holds and then closes, so no last chunk can follow.</summary>
    private static void Close(HttpContext http)
    {
        if (http.Features.Get<IConnectionTransportFeature>() is { } connection
            && http.Features.Get<ClosingTransport>() is null)
        {
            http.Features.Set(new ClosingTransport());
            connection.Transport.Output.Complete();
            _ = EndTlsAsync(http.Features.Get<ISslStreamFeature>()?.SslStream);
        }

        // TLS does not pass the end of its output on.
        static async Task EndTlsAsync(SslStream? tls) => await (tls?.ShutdownAsync() ?? Task.CompletedTask).Quietly();
    }

    /// <summary>
    /// At shutdown Kestrel waits for a finished HTTP/1.x response to leave its buffers, which a stalled client
    /// never lets happen.
    /// </summary>
    private static void DropConnectionAfter(TimeSpan delay, HttpContext http, TimeProvider time)
    {
        var isShared = !HttpProtocol.IsHttp11(http.Request.Protocol) && !HttpProtocol.IsHttp10(http.Request.Protocol);
        if (!isShared && http.Features.Get<IConnectionLifetimeFeature>() is { } connection)
        {
            _ = DropAsync();

            async Task DropAsync()
            {
                await Task.Delay(delay, time);
                connection.Abort();
            }
        }
    }

    /// <summary>It stays cancelled, although request timeouts put back the token that they found.</summary>
    private sealed class EndedLifetime(IHttpRequestLifetimeFeature? inner) : IHttpRequestLifetimeFeature
    {
        public CancellationToken RequestAborted { get => new(canceled: true); set { } }

        public void Abort() => inner?.Abort();
    }

    /// <summary>Marks a request whose connection has been told to close.</summary>
    private sealed class ClosingTransport;

    /// <summary>For ASP.NET Core's request timeouts, which answer by their own policy when they see it.</summary>
    private sealed class RequestTimedOutException : OperationCanceledException;
}

/// <summary>
/// Not an IOException or a cancellation, which the server would log only at Debug level after an abort.
/// </summary>
internal sealed class BrokenResponseException(Exception cause)
    : Exception("The response failed after it had started, and was broken off so that the client can tell.", cause);
