namespace H3.Fx;

/// <summary>A JSON result's body. Its value is read once, and what may block in it is read as any source is.</summary>
/// <param name="begin">Gives what <see cref="Begin"/> has written, now or earlier.</param>
internal sealed class JsonSource(Func<Exchange, ArrayOutput> begin) : ItemSource
{
    /// <summary>
    /// Writes as much as is in memory and fits one write, to a borrowed output. Most values are then whole, and leave
    /// no <see cref="ItemOutput.Rest"/>.
    /// </summary>
    public static ArrayOutput Begin(Result.Json result, JsonContracts contracts)
    {
        var output = ArrayOutput.Borrow();
        if (ShortcutFor(result, contracts) is { } shortcut and not SerialisedJson { MayBeLazy: true })
        {
            shortcut.WriteBoxed(result.Value, output, depth: 0);
        }
        else
        {
            output.Defer(new JsonRest.Value(
                result.Value,
                result.Contract is { } given && given.Type.IsInstanceOfType(result.Value)
                    ? given
                    : contracts.For(result.Value, result.DeclaredType)));
        }

        // One long text is whole, but too large for one write.
        if (output is { IsPaused: true, Rest: null })
        {
            output.Defer(new JsonRest.Entries(static _ => { }));
        }

        return output;
    }

    /// <summary>
    /// Goes on with a body that has paused. Gives it whole if that takes no waiting, and else the source of all of it.
    /// It runs on the caller's thread only for a route that has shown that it does not block.
    /// </summary>
    public static (ArrayOutput? Whole, ItemSource? Source) Continue(ArrayOutput begun, Exchange exchange)
    {
        var blocking = new BlockingDetector(exchange);
        if (blocking.MayBlock)
        {
            return (null, new JsonSource(_ => begun));
        }

        var began = Environment.TickCount64;
        var (whole, rest) = JsonBody.Start(begun);
        blocking.MarkIfSlow(began);

        // It is disposed with the request, should the response never open it.
        return (whole, rest is null ? null : exchange.Cleanup.Own(new OpenStreamSource(rest)));
    }

    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var begun = begin(exchange);
        var (whole, rest) = begun.Rest is null ? (begun, null) : JsonBody.Start(begun);
        var body = rest ?? new MemoryStream(whole!.Take(), writable: false);
        return new StreamSource(_ => new(body)).OpenAsync(exchange, cancellationToken);
    }

    private static JsonShortcut? ShortcutFor(Result.Json result, JsonContracts contracts) =>
        result is not { Contract: null, Value: { } value, DeclaredType: var type } || contracts.Options.WriteIndented
            ? null
            : contracts.Shortcut(value.GetType() == type ? type : contracts.For(value, type).Type);
}
