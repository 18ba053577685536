using System.Runtime.CompilerServices;

namespace H3.Fx;

// Hooks watch; to change a request or a response, use middleware.
public sealed partial class App
{
    private Hooks Hooks => Definition.Hooks;

    /// <summary>Runs before the app's middleware. If it throws, that error is the response.</summary>
    [OverloadResolutionPriority(1)]
    public App OnRequest(Func<Event, ValueTask> hook) => With(Hooks with { Request = Hooks.Request.Add(hook) });

    /// <inheritdoc cref="OnRequest(Func{Event, ValueTask})"/>
    public App OnRequest(Action<Event> hook) => OnRequest(e => Run(hook, e));

    /// <summary>Sees the result after the app's middleware, before it is sent.</summary>
    [OverloadResolutionPriority(1)]
    public App OnResponse(Func<Event, Result, ValueTask> hook) =>
        With(Hooks with { Response = Hooks.Response.Add(hook) });

    /// <inheritdoc cref="OnResponse(Func{Event, Result, ValueTask})"/>
    public App OnResponse(Action<Event, Result> hook) => OnResponse((e, result) => Run(hook, e, result));

    /// <summary>Sees, once, each exception from a handler or a source that nothing recovered from.</summary>
    [OverloadResolutionPriority(1)]
    public App OnError(Func<Event, Exception, ValueTask> hook) => With(Hooks with { Error = Hooks.Error.Add(hook) });

    /// <inheritdoc cref="OnError(Func{Event, Exception, ValueTask})"/>
    public App OnError(Action<Event, Exception> hook) => OnError((e, exception) => Run(hook, e, exception));

    /// <summary>Sees, once, how each response ended.</summary>
    [OverloadResolutionPriority(1)]
    public App OnOutcome(Func<Event, Outcome, ValueTask> hook) =>
        With(Hooks with { Outcome = Hooks.Outcome.Add(hook) });

    /// <inheritdoc cref="OnOutcome(Func{Event, Outcome, ValueTask})"/>
    public App OnOutcome(Action<Event, Outcome> hook) => OnOutcome((e, outcome) => Run(hook, e, outcome));

    private static ValueTask Run(Action<Event> hook, Event e)
    {
        hook(e);
        return default;
    }

    private static ValueTask Run<T>(Action<Event, T> hook, Event e, T value)
    {
        hook(e, value);
        return default;
    }

    private App With(Hooks hooks, [CallerMemberName] string call = "") =>
        Derive(Definition with { Hooks = hooks }, call);
}
