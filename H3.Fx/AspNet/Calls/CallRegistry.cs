using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>The ASP.NET Core code that works for a request.</summary>
internal sealed class CallRegistry(Exchange exchange) : ICallRegistry
{
    private ImmutableList<CapturedCall> _all = [];
    private SchemeHandlers? _handlers;

    /// <summary>The calls in the order they began, with those that its sub-requests have under way.</summary>
    public ImmutableList<CapturedCall> All => _all;

    /// <summary>For a sub-request, where it was made.</summary>
    public Caller? Parent { get; set; }

    /// <summary>The request's authentication handlers, if a call has asked for them.</summary>
    public SchemeHandlers? Handlers => _handlers;

    /// <summary>Whether a branch has declined behind one of ASP.NET Core's caches.</summary>
    public bool HasDeclinedBehindCache { get; set; }

    public SchemeHandlers ShareHandlers(IServiceProvider services) =>
        LazyInitializer.EnsureInitialized(ref _handlers, () => new(services));

    public CapturedCall Track(CapturedCall call)
    {
        ImmutableInterlocked.Update(ref exchange.Root.Calls._all, static (all, call) => all.Add(call), call);
        return call;
    }

    public void Forget(CapturedCall call) =>
        ImmutableInterlocked.Update(ref exchange.Root.Calls._all, static (all, call) => all.Remove(call), call);

    public async Task DismissAsync()
    {
        foreach (var call in _all.Reverse().Where(call => !call.IsForwarding))
        {
            await call.DismissAsync();
        }
    }

    public async Task<bool> CompleteAsync()
    {
        foreach (var call in _all.Where(call => !call.HasReturned))
        {
            exchange.Cleanup.HoldFor(WaitAsync(call));
        }

        var isOver = await exchange.Cleanup.WaitAsync();
        foreach (var call in _all.Reverse())
        {
            await call.CompleteAsync();
        }

        return isOver;

        static async Task WaitAsync(CapturedCall call) => await call.Running.Quietly();
    }

    public void Close() => _all.ForEach(static call => call.Close());

    /// <param name="Call">The call that it was made within, if any.</param>
    /// <param name="HasOtherCredentials">Whether it was given headers, any of which a scheme may go by.</param>
    public sealed record Caller(CapturedCall? Call, bool HasOtherCredentials);
}

internal sealed partial class Exchange
{
    public CallRegistry Calls => (CallRegistry)Ensure(ref Lazy.Calls, static self => new CallRegistry(self));

    public bool HasCalls => _parts?.Calls is CallRegistry { All.IsEmpty: false };

    public bool HasHadCalls => HasCalls || _parts?.Calls is CallRegistry { Handlers: not null };
}

public sealed partial class Event
{
    /// <summary>The call that it is within. It shows the request as that call's context has it.</summary>
    internal CapturedCall? Call => (CapturedCall?)Scope;
}

public abstract partial record Result
{
    /// <summary>The innermost call that it came out of. What that did counts if this is sent.</summary>
    internal CapturedCall? Call => (CapturedCall?)Scope;

    internal Result Through(CapturedCall call) => Call?.IsWithin(call) is true ? this : this with { Scope = call };
}
