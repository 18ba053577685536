using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>
/// Notices an app that was made and never used, which is what <c>app.Get(...);</c> leaves behind. The analyzer
/// catches that at compile time, but it travels only with the package, not with a project reference.
/// </summary>
internal sealed class UnusedAppTracker
{
    public static readonly UnusedAppTracker None = new(null, "");

    // Shared by all the apps that descend from one "new App()". It is bookkeeping, and changes no app's behaviour.
    private readonly ConcurrentDictionary<UnusedAppTracker, bool>? _unused;
    private readonly string _call;

    private UnusedAppTracker(ConcurrentDictionary<UnusedAppTracker, bool>? unused, string call) =>
        (_unused, _call) = (unused, call);

    public static UnusedAppTracker Start() => new(new(concurrencyLevel: 1, capacity: 1), "");

    /// <summary>A message for each app of this family that nothing has used.</summary>
    public IEnumerable<string> Mistakes() => (_unused?.Keys ?? []).Select(unused =>
        $"The App that {unused._call} returned was never used, so that call had no effect here. "
        + "An App is immutable: chain the call, or write app = app.Get(...).");

    public UnusedAppTracker Derive(string call)
    {
        MarkUsed();
        var child = new UnusedAppTracker(_unused, call);
        _unused?.TryAdd(child, true);
        return child;
    }

    public void MarkUsed() => _unused?.TryRemove(this, out _);
}
