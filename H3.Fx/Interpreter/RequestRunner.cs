using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Interpreter;

/// <summary>The life of one request: ask the handler, perform its result, report the outcome, clean up.</summary>
internal sealed class RequestRunner(Handler handler, HostContext host)
{
    public async Task RunAsync(HttpContext http)
    {
        var exchange = new Exchange(http, host);
        Exception? breakingCause;
        try
        {
            var result = await Boundary.Call(handler, new Event(exchange));
            var outcome = await new Responder(http, exchange).RespondAsync(result);

            // When the host runs out of patience it aborts connections, which looks like the client's leaving.
            if (outcome.Kind == OutcomeKind.ClientGone && host.Stopping.IsCancellationRequested)
            {
                outcome = outcome with { Kind = OutcomeKind.Stopped };
            }

            breakingCause = outcome.IsBroken ? outcome.Exception : null;
            await ReportAsync(exchange, outcome, breakingCause);
        }
        finally
        {
            await exchange.EndAsync();
        }

        if (breakingCause is not null)
        {
            throw Wire.Break(http, breakingCause);
        }
    }

    private async ValueTask ReportAsync(Exchange exchange, Outcome outcome, Exception? loggedByServer)
    {
        foreach (var failure in exchange.TakeFailures())
        {
            if (failure != loggedByServer)
            {
                exchange.Log(failure);
            }

            await TellAsync(exchange, static hooks => hooks.Error, failure);
        }

        var level = outcome.Kind is OutcomeKind.SourceFailed or OutcomeKind.TimedOut ? LogLevel.Information : LogLevel.Debug;
        host.Logger.Ended(level, exchange.Method, exchange.Path, outcome.Kind, outcome.Status);
        host.Metrics.Ended(outcome.Kind);
        await TellAsync(exchange, static hooks => hooks.Outcome, outcome);
    }

    private async ValueTask TellAsync<T>(
        Exchange exchange, Func<Hooks, IEnumerable<Func<Event, T, ValueTask>>> select, T news)
    {
        foreach (var (hooks, e) in exchange.Observers)
        {
            foreach (var hook in select(hooks))
            {
                try
                {
                    await hook(e, news);
                }
                catch (Exception exception)
                {
                    host.Logger.HookFailed(exchange.Method, exchange.Path, exception);
                }
            }
        }
    }
}
