using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>
/// A request's exceptions. They are reported when it ends, so that each is logged once even if middleware rethrows it
/// or replaces the response, and not at all if something recovers from it.
/// </summary>
internal sealed class RequestFailures(Exchange exchange)
{
    // A long stream may fail any number of sub-requests. Past this many, the oldest is logged without waiting.
    private const int MaxPending = 100;

    private ImmutableList<Exception> _pending = [];

    public Exception? Last => _pending is [.., var last] ? last : null;

    private RequestFailures OfRoot => exchange.Root.Failures;

    /// <summary>Notes an exception, and gives its response.</summary>
    public Result.Error Add(Exception exception)
    {
        var overdue = exception;
        lock (exchange.Gate)
        {
            if (!exchange.HasEnded)
            {
                var all = OfRoot._pending.Remove(exception).Add(exception);
                (overdue, OfRoot._pending) = all.Count > MaxPending ? (all[0], all.RemoveAt(0)) : (null, all);
            }
        }

        if (overdue is not null)
        {
            Log(overdue);
        }

        return Result.Error.From(exception);
    }

    /// <summary>Withdraws one that has been dealt with.</summary>
    public void Remove(Exception exception)
    {
        lock (exchange.Gate)
        {
            OfRoot._pending = OfRoot._pending.Remove(exception);
        }
    }

    public ImmutableList<Exception> Take()
    {
        lock (exchange.Gate)
        {
            return Interlocked.Exchange(ref _pending, []);
        }
    }

    public void Log(Exception exception)
    {
        if (!HttpException.IsExpected(exception) && exception is not HttpException { IsLogged: true })
        {
            exchange.Host.Logger.Unexpected(exchange.Method, exchange.Path, exception);
        }
    }
}
