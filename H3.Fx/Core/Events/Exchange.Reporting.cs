using System.Collections.Immutable;

namespace H3.Fx;

// What a request went through, and who is told of it.
internal sealed partial class Exchange
{
    // A long stream may fail any number of sub-requests. Past this many, the oldest is logged without waiting.
    private const int MaxPendingFailures = 100;

    /// <summary>The route that is answering.</summary>
    public Endpoint? Endpoint { get; set; }

    public H3Options Options => Endpoint?.OptionsFrom(Host.Options) ?? Host.Options;

    /// <summary>The shape of the errors of the app that is answering, if it has one of its own.</summary>
    public ErrorShape? Errors { get => _lifetime?.Errors; set => Life.Errors = value; }

    /// <summary>The hooks of the apps that the request entered, innermost first.</summary>
    public ImmutableStack<Observer> Observers => _lifetime?.Observers ?? [];

    /// <summary>Whether there is any failure to report, or any hook to tell.</summary>
    public bool HasNews => _lifetime is { Failures.IsEmpty: false } or { Observers.IsEmpty: false };

    public Exception? LastFailure => _lifetime?.Failures.LastOrDefault();

    /// <summary>Notes where the request stands before a branch that may decline it.</summary>
    public Checkpoint Mark() => new(Endpoint, Observers, Errors);

    /// <summary>Forgets the routes and hooks of a branch that declined.</summary>
    public void Restore(Checkpoint checkpoint)
    {
        Endpoint = checkpoint.Endpoint;
        _lifetime?.Observers = checkpoint.Observers;
        _lifetime?.Errors = checkpoint.Errors;
    }

    public void Observe(Observer observer)
    {
        lock (Gate)
        {
            var lifetime = Life;
            lifetime.Observers = lifetime.Observers.Push(observer);
        }
    }

    /// <summary>
    /// Turns an exception into its response. It is reported when the request ends, so that it is logged once even
    /// if middleware rethrows it or replaces the response, and not at all if something recovers from it.
    /// </summary>
    public Result.Error Fail(Exception exception)
    {
        var overdue = exception;
        lock (Gate)
        {
            if (!HasEnded)
            {
                var lifetime = Root.Life;
                var failures = lifetime.Failures.Remove(exception).Add(exception);
                overdue = failures.Count > MaxPendingFailures ? failures[0] : null;
                lifetime.Failures = overdue is null ? failures : failures.RemoveAt(0);
            }
        }

        if (overdue is not null)
        {
            Log(overdue);
        }

        return Result.Error.From(exception);
    }

    /// <summary>Withdraws a failure that has been dealt with.</summary>
    public void Forgive(Exception exception)
    {
        lock (Gate)
        {
            var lifetime = Root._lifetime;
            lifetime?.Failures = lifetime.Failures.Remove(exception);
        }
    }

    public ImmutableList<Exception> TakeFailures()
    {
        if (_lifetime is not { } lifetime)
        {
            return [];
        }

        lock (Gate)
        {
            return Interlocked.Exchange(ref lifetime.Failures, []);
        }
    }

    public void Log(Exception exception)
    {
        if (!HttpException.IsExpected(exception))
        {
            Host.Logger.Unexpected(Method, Path, exception);
        }
    }

    public readonly record struct Checkpoint(
        Endpoint? Endpoint, ImmutableStack<Observer> Observers, ErrorShape? Errors);
}

/// <summary>What an app sends in place of an error.</summary>
internal sealed record ErrorShape(Func<Event, Result.Error, Result> Apply);
