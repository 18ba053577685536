namespace H3.Fx;

// A deferred result stands for one that takes the event, or some waiting, to make. A boundary resolves it.
public abstract partial record Result
{
    internal bool IsDeferred => this is Native { Resolve: not null };

    internal static Result Defer(Func<Event, ValueTask<Result>> resolve) =>
        new Native(async http => await http.SendAsync(await resolve(http.GetEvent()))) { Resolve = resolve };

    /// <summary>The real result. It is this one, unless that is deferred.</summary>
    internal async ValueTask<Result> ResolveAsync(Event e)
    {
        Origin.Enter(e.Exchange);
        return this is Native { Resolve: { } resolve } ? await Boundary.Call(resolve.Invoke, e) : this;
    }

    /// <summary>A deferred result for what a function makes of the real one. Until then it shows this head.</summary>
    internal Result Later(Func<Event, Result, ValueTask<Result>> change) =>
        Defer(async e => await change(e, await ResolveAsync(e))).WithHeadOf(this) with { Delivery = null };

    /// <summary>Changes the head: at once, and for a deferred result again when it resolves.</summary>
    private Result Edited<T>(T state, Func<Result, T, Result> edit) =>
        IsDeferred ? EditedLater(state, edit) : edit(this, state);

    private Result EditedLater<T>(T state, Func<Result, T, Result> edit) =>
        Later((_, real) => real.Accepting(edit(real, state)))
            .WithHeadOf(edit(this, state) with { Delivery = null });

    // An edit was meant for the body. It must not pass a failure off as that.
    private Result Accepting(Result edited) => this is not Error { Exception: not null }
        ? edited
        : edited.WithStatusLine(Status, Reason).WithHeaders(ResponseHeaders.Empty.Over(
            edited.Headers.Where(header => !ResponseHeaders.DescribesBody(header.Key) || Headers.Contains(header))));
}
