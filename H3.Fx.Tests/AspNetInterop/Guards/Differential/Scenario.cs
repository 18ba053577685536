using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.AspNetInterop.Guards.Differential;

/// <summary>What a scenario may contain. Small sets make a failure point at its cause.</summary>
[Flags]
public enum Uses
{
    Policies = 1,

    /// <summary>Policies that name their authentication schemes.</summary>
    Schemes = 2,
    FallbackPolicy = 4,
    FallbackWithSchemes = 8,
    ResultHandler = 16,
    Evaluator = 32,
    RateLimits = 64,
    SizeLimits = 128,

    /// <summary>A limit inside a group that has one of the same kind.</summary>
    NestedLimits = 256,

    /// <summary>Endpoints that are Minimal APIs in both hosts.</summary>
    HostEndpoints = 512,
}

/// <summary>Where the host's UseAuthorization stands.</summary>
internal enum Order
{
    Implicit,
    BeforeMount,
    AfterMount,
}

/// <summary>A group, or a route if childless. Its metadata are keys of <see cref="ScenarioData.Metadata"/>.</summary>
internal sealed record Node(string[] Metadata, Node[] Children)
{
    public static IEnumerable<Target> Targets(Node[] nodes, Target group) => nodes.SelectMany((node, index) =>
    {
        var target = new Target($"{group.Path}/{index}", [.. group.Levels, node.Metadata]);
        return node.Children is [] ? [target] : Targets(node.Children, target);
    });
}

/// <summary>A route with the metadata of its groups and then its own.</summary>
internal sealed record Target(string Path, string[][] Levels)
{
    public IEnumerable<object> Metadata => ScenarioData.Resolve(Levels.SelectMany(names => names));

    public override string ToString() =>
        $"{Path} {string.Join(" > ", Levels.Select(names => $"[{string.Join(", ", names)}]"))}";
}

/// <summary>A request, with its user in each of the two schemes.</summary>
internal sealed record Call(Target Target, string? A, string? B, bool IsBlocked, int Length, bool IsChunked)
{
    public override string ToString() => $"POST {Target}, a={A ?? "nobody"}, b={B ?? "nobody"}"
        + (IsBlocked ? ", blocked" : "") + (Length > 0 ? $", {Length} bytes" : "") + (IsChunked ? " chunked" : "");
}

/// <summary>A host's settings, its routes and the requests to send.</summary>
internal sealed record Scenario(
    Uses Uses, Order Order, string DefaultScheme, string DefaultPolicy, string? FallbackPolicy, int? GlobalLimit,
    Node[] Mounted, Node[] Own, Call[] Calls)
{
    private static readonly Gen<string> Users = Gen.Elements(null, null, "ada", "ada", "bob", "eve");

    // Kestrel counts a chunk's framing too, so only declared lengths lie next to a limit.
    private static readonly Gen<(int Length, bool IsChunked)> Bodies = Gen.Elements(
        (0, false), (1, false), (2, false), (100, false), (101, false), (1001, false),
        (50, true), (500, true), (1500, true));

    /// <summary>Whether UseRateLimiter comes after Mount.</summary>
    public bool LimitsAfterMount { get; private init; }

    public static Gen<Scenario> Generator(Uses uses) =>
        from fallback in Gen.Elements(ScenarioData.FallbackPolicies(uses))
        from order in Gen.Elements(Enum.GetValues<Order>())
        from limitsLast in Gen.Elements(false, true)
        from scheme in Gen.Elements("a", "b")
        from policy in Gen.Elements(ScenarioData.DefaultPolicies(uses))
        from limit in uses.HasFlag(Uses.RateLimits) ? Gen.Elements<int?>(null, null, 10, 30) : Gen.Constant<int?>(null)
        from mounted in Nodes(uses, depth: 2).ArrayOf(3)
        from own in Nodes(uses, depth: 0).ArrayOf(uses.HasFlag(Uses.HostEndpoints) ? 3 : 0)
        from calls in CallsTo([.. Node.Targets(mounted, new("/app", [])), .. Node.Targets(own, new("/own", []))], uses)
        select new Scenario(uses, order, scheme, policy, fallback, limit, mounted, own, calls)
        {
            LimitsAfterMount = limitsLast,
        };

    public override string ToString() => $"UseAuthorization: {Order}; default scheme: {DefaultScheme}; default policy: "
        + $"{DefaultPolicy}; fallback policy: {FallbackPolicy ?? "none"}; "
        + $"global limit: {GlobalLimit ?? (object)"none"}; UseRateLimiter after Mount: {LimitsAfterMount}";

    private static Gen<Node> Nodes(Uses uses, int depth) =>
        from demands in Some(uses, Uses.Policies | Uses.Schemes, 0, 0, 1, 1, 2)
        from rate in Some(uses, Uses.RateLimits, 0, 1)
        from size in Some(uses, Uses.SizeLimits, 0, 1)
        let taken = (rate is [] ? 0 : Uses.RateLimits) | (size is [] ? 0 : Uses.SizeLimits)
        from width in Gen.Choose(0, depth == 0 ? 0 : 2)
        from children in width == 0
            ? Gen.Constant<Node[]>([])
            : Nodes(uses.HasFlag(Uses.NestedLimits) ? uses : uses & ~taken, depth - 1).ArrayOf(width)
        select new Node([.. demands, .. rate, .. size], children);

    private static Gen<string[]> Some(Uses uses, Uses kinds, params int[] counts) =>
        ScenarioData.Names(uses & kinds) is [_, ..] names
            ? Gen.Elements(counts).SelectMany(count => Gen.Elements(names).ArrayOf(count))
            : Gen.Constant<string[]>([]);

    private static Gen<Call[]> CallsTo(Target[] targets, Uses uses) => (
        from target in Gen.Elements(targets)
        from a in Users
        from b in Users
        from isBlocked in Gen.Elements(false, false, (uses & (Uses.ResultHandler | Uses.Evaluator)) != 0)
        from body in uses.HasFlag(Uses.SizeLimits) ? Bodies : Gen.Constant((Length: 0, IsChunked: false))
        select new Call(target, a, b, isBlocked, body.Length, body.IsChunked)).ArrayOf(40);
}
