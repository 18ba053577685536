using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>What a plan may contain. Small sets make a failure point at its cause.</summary>
[Flags]
public enum Uses
{
    Timeouts = 1,
    Guards = 2,
    Proxies = 4,

    /// <summary>Result.Capture and classic middleware.</summary>
    AspNet = 8,
    Renders = 16,

    /// <summary>Registering IHttpContextAccessor stops the host from reusing its HttpContext objects.</summary>
    Accessor = 32,
}

/// <summary>When a step goes on. It ignores cancellation.</summary>
internal enum Pause
{
    None,
    Yield,
    Short,
    NearTimeout,
    Long,
    UntilTimedOut,
    UntilNextRequest,
}

/// <summary>How a step comes by the HttpContext that it writes to.</summary>
internal enum Source
{
    Given,
    AccessorBeforePause,
    AccessorAfterPause,

    /// <summary>The one that the accessor gave the first step which asked, as a scoped service keeps it.</summary>
    Kept,
}

/// <summary>One layer, a route's metadata or a result, with its timing. Equal steps are still different ones.</summary>
internal sealed class Step(RoutePart[] parts, Pause pause, Source source = Source.Given, Step[]? fallback = null)
{
    public RoutePart[] Parts => parts;

    public Pause Pause => pause;

    public Source Source => source;

    public Step[] Fallback => fallback ?? [];

    public int Number { get; private set; }

    /// <summary>The steps further in, with their fallbacks: what is given up if this one times out.</summary>
    public Step[] Inner { get; private set; } = [];

    /// <summary>Whether a step further out demands a signed-in user.</summary>
    public bool IsGuarded { get; private set; }

    public static IEnumerable<Step> All(IEnumerable<Step> stack) =>
        stack.SelectMany(step => All(step.Fallback).Prepend(step));

    /// <summary>Tells the steps of a route where they stand.</summary>
    public static Step[] Link(params Step[] stack)
    {
        foreach (var (number, step) in All(stack).Index())
        {
            step.Number = number;
        }

        Link(stack, isGuarded: false);
        return stack;
    }

    public static string Print(Step[] stack) => string.Join(" > ", stack.AsEnumerable());

    public override string ToString() => $"s{Number} {string.Join(" + ", parts.Select(part => part.Name))}"
        + (fallback is not null ? $" ({Print(fallback)})"
            : parts is [{ Needs: Uses.Timeouts }] ? ""
            : source == Source.Given ? $" [{pause}]"
            : $" [{pause}, {source}]");

    private static void Link(Step[] stack, bool isGuarded)
    {
        foreach (var (index, step) in stack.Index())
        {
            (step.Inner, step.IsGuarded) = ([.. All(stack[(index + 1)..])], isGuarded);
            Link(step.Fallback, isGuarded);
            isGuarded |= step.Parts.Any(part => part.DemandsUser);
        }
    }
}

/// <summary>Routes, each a stack of steps with the outermost first, and sequences of requests to run at once.</summary>
internal sealed record Plan(Step[][] Routes, (int Route, bool IsSignedIn)[][] Sequences)
{
    private const int RouteCount = 40;

    // Each sequence opens with a user whose policy outlives its timeout, then a stranger at a guarded route. That is
    // too rare a pair by chance.
    public static Gen<Plan> Generator(Uses uses) =>
        from routes in RoutesOf(uses).ArrayOf(RouteCount)
        let all = FixedRoutes(uses).Concat(routes).Select(Step.Link).ToArray()
        let route = Gen.Frequency((1, Gen.Choose(0, all.Length - RouteCount - 1)), (2, Gen.Choose(0, all.Length - 1)))
        from sequences in route.Zip(Gen.Elements(true, false)).ArrayOf(8).ArrayOf(24)
        select new Plan(all, [.. sequences.Select(calls => ((int, bool)[])[(0, true), (1, false), .. calls])]);

    /// <summary>Routes that every seed has: they have shown faults, or keep a run from being vacuous.</summary>
    private static IEnumerable<Step[]> FixedRoutes(Uses uses) => new Step[][]
    {
        [Of("Timeout"), Of("Authorize(slow policy)", Pause.UntilNextRequest), Of("text")],
        [Of("await", Pause.NearTimeout), Of("[Authorize]"), Of("text")],
        [Of("await", Pause.Short), Of("text")],
        [Of("Timeout, OrElse", fallback: [Of("text", Pause.Short)]), Of("text", Pause.UntilTimedOut)],
        [Of("Timeout, OrElse", fallback: [Of("Proxy", Pause.Short)]), Of("Proxy", Pause.Long)],
        [Of("two Renders of Proxy", Pause.Short)],
    }.Where(stack => Step.All(stack).All(step => uses.HasFlag(step.Parts[0].Needs)));

    private static Step Of(string name, Pause pause = Pause.None, Step[]? fallback = null) =>
        new([RouteParts.All.Single(part => part.Name == name)], pause, fallback: fallback);

    private static Gen<Step[]> RoutesOf(Uses uses) =>
        from timeout in Steps<Layer>(uses & Uses.Timeouts, uses, 2, 0, 1, 1)
        from outer in Steps<Layer>(uses, uses, 2, 0, 0, 1)
        from middle in Steps<Layer>(uses, uses, 1, 0, 1, 2)
        from metadata in Steps<Metadata>(uses, uses, 0, 0, 1, 2)
        from inner in Stacks(uses, 1)
        select (Step[])[.. outer, .. timeout, .. middle, .. Merge(metadata), .. inner];

    private static Step[] Merge(Step[] metadata) => metadata is [var first, ..]
        ? [new([.. metadata.Select(step => step.Parts[0]).Distinct()], first.Pause, first.Source)]
        : [];

    private static Gen<Step[]> Stacks(Uses uses, int depth) =>
        from layers in Steps<Layer>(uses, uses, depth, 0, 0, 1, 2)
        from answer in Steps<ResultPart>(uses, uses, 0, 1)
        select (Step[])[.. layers, .. answer];

    private static Gen<Step[]> Steps<T>(Uses choice, Uses uses, int depth, params int[] counts) where T : RoutePart
    {
        RoutePart[] parts = [.. RouteParts.All.Where(part =>
            part is T && choice.HasFlag(part.Needs) && (depth > 0 || part is not Layer { HasFallback: true }))];
        var steps = () =>
            from part in Gen.Elements(parts)
            from pause in Gen.Elements([Pause.None, Pause.None, .. Enum.GetValues<Pause>()])
            from source in Gen.Elements(uses.HasFlag(Uses.Accessor) ? Enum.GetValues<Source>() : [Source.Given])
            from fallback in part is Layer { HasFallback: true } ? Stacks(uses, depth - 1) : Gen.Constant<Step[]>(null)
            select new Step([part], pause, source, fallback);
        return parts is []
            ? Gen.Constant<Step[]>([])
            : Gen.Elements(counts).SelectMany(count => steps().ArrayOf(count));
    }
}
