namespace H3.Fx;

/// <summary>
/// For a handler's own class, if its pattern matches more than there is, as with a folder of files. A request with
/// another method then gets 405 only for what exists, and 404 for the rest.
/// </summary>
/// <remarks>
/// It is asked only where the route's handler is a method of that class, and the route has no middleware or guards of
/// its own, whose secrets its answer would give away.
/// </remarks>
public interface IResourceFinder
{
    /// <summary>Whether there is something at the request's path.</summary>
    ValueTask<bool> ExistsAsync(Event e);
}
