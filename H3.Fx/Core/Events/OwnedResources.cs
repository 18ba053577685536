namespace H3.Fx;

/// <summary>
/// What a request must dispose, each once. Adding and removing take the same time however many there are.
/// </summary>
internal sealed class OwnedResources
{
    private readonly Dictionary<object, long> _order = new(ReferenceEqualityComparer.Instance);
    private long _count;

    public void Add(object resource) => _order.TryAdd(resource, _count++);

    public void Remove(object resource) => _order.Remove(resource);

    public object[] LastFirst() => [.. _order.OrderByDescending(owned => owned.Value).Select(owned => owned.Key)];
}
