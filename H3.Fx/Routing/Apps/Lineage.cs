using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>
/// Notices an app that was made and never used, which is what <c>app.Get(...);</c> leaves behind. The analyzer
/// catches that at compile time, but it travels only with the package, not with a project reference.
/// </summary>
internal sealed class Lineage
{
    public static readonly Lineage None = new(null, "");

    // Shared by all the apps that descend from one "new App()". It is bookkeeping, and changes no app's behaviour.
    private readonly ConcurrentDictionary<Lineage, bool>? _unused;
    private readonly string _call;

    private Lineage(ConcurrentDictionary<Lineage, bool>? unused, string call) => (_unused, _call) = (unused, call);

    public static Lineage Start() => new(new(concurrencyLevel: 1, capacity: 1), "");

    /// <summary>A message for each app of this family that nothing has used.</summary>
    public IEnumerable<string> Mistakes() => (_unused?.Keys ?? []).Select(unused =>
        $"The App that {unused._call} returned was never used, so that call had no effect here. "
        + "An App is immutable: chain the call, or write app = app.Get(...).");

    public Lineage Derive(string call)
    {
        MarkUsed();
        var child = new Lineage(_unused, call);
        _unused?.TryAdd(child, true);
        return child;
    }

    public void MarkUsed() => _unused?.TryRemove(this, out _);
}
