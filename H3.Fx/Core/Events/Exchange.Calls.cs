using System.Collections.Immutable;

namespace H3.Fx;

// The ASP.NET Core code that works for a request.
internal sealed partial class Exchange
{
    /// <summary>The calls in the order they began, with those that its sub-requests have under way.</summary>
    public ImmutableList<CapturedCall> Calls => _lifetime?.Calls ?? [];

    /// <summary>For a sub-request, where it was made.</summary>
    public Caller? Parent { get => _lifetime?.Parent; init => Life.Parent = value; }

    /// <summary>The request's authentication handlers, if a call has asked for them.</summary>
    public SchemeHandlers? Handlers => _lifetime?.Handlers;

    public bool HasHadCalls => _lifetime is { Calls.IsEmpty: false } or { Handlers: not null };

    public SchemeHandlers ShareHandlers(IServiceProvider services) =>
        LazyInitializer.EnsureInitialized(ref Life.Handlers, () => new(services));

    public CapturedCall Track(CapturedCall call)
    {
        ImmutableInterlocked.Update(ref Root.Life.Calls, static (calls, call) => calls.Add(call), call);
        return call;
    }

    public void Forget(CapturedCall call) =>
        ImmutableInterlocked.Update(ref Root.Life.Calls, static (calls, call) => calls.Remove(call), call);

    /// <summary>Ends the calls whose answer was not sent, innermost first.</summary>
    public async Task DismissCallsAsync()
    {
        foreach (var call in Calls.Reverse().Where(call => !call.IsForwarding))
        {
            await call.DismissAsync();
        }
    }

    /// <summary>Waits for calls that are late, and runs what all have left for the end. False past the bound.</summary>
    public async Task<bool> CompleteCallsAsync()
    {
        foreach (var call in Calls.Where(call => !call.HasReturned))
        {
            HoldFor(WaitAsync(call));
        }

        var isOver = !IsCleaningUp || await CleanUpAsync();
        foreach (var call in Calls.Reverse())
        {
            await call.CompleteAsync();
        }

        return isOver;

        static async Task WaitAsync(CapturedCall call) => await call.Running.Quietly();
    }

    /// <param name="Call">The call that it was made within, if any.</param>
    /// <param name="HasOtherCredentials">Whether it was given headers, any of which a scheme may go by.</param>
    public sealed record Caller(CapturedCall? Call, bool HasOtherCredentials);
}
