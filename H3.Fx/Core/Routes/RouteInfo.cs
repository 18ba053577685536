using System.Collections.Immutable;
using Microsoft.AspNetCore.Authorization;

namespace H3.Fx;

/// <summary>A route of an <see cref="App"/>, as data.</summary>
public sealed record RouteInfo
{
    internal RouteInfo(string method, string pattern, Handler handler) =>
        (Method, Pattern, Handler) = (method, pattern, handler);

    /// <summary>The method, or "*" for every method.</summary>
    public string Method { get; }

    /// <summary>The pattern, with the prefixes under which it is mounted.</summary>
    public string Pattern { get; internal init; }

    /// <summary>The handler, without middleware.</summary>
    public Handler Handler { get; internal init; }

    /// <summary>What <see cref="App.WithMetadata"/> attached, in order.</summary>
    public ImmutableArray<object> Metadata => ItemsFor(typeof(object));

    /// <summary>Whether it has metadata that a guard may act on: any but descriptions and AllowAnonymous.</summary>
    public bool MayBeGuarded
    {
        get
        {
            MetadataReads.NoteCache(this);
            return HasGuardableItems;
        }
    }

    /// <summary>What the route's typed inputs read from a request.</summary>
    public ImmutableArray<InputDescription> Inputs { get; internal init; } = [];

    /// <summary>The route of an app within its handler, if its metadata is shown as this route's too.</summary>
    public RouteInfo? Nested { get; private init; }

    /// <summary>The metadata, for code that is no guard of a user's.</summary>
    internal ImmutableArray<object> Items { get; init; } = [];

    internal ImmutableArray<Func<H3Options, H3Options>> Settings { get; init; } = [];

    /// <summary>A guard that its host demands for it.</summary>
    internal Middleware? HostGuard { get; init; }

    /// <summary>Where in <see cref="Metadata"/> that of each mount begins.</summary>
    internal ImmutableArray<int> LevelStarts { get; init; } = [];

    /// <summary>This route as it was added, without <see cref="Nested"/>.</summary>
    internal RouteInfo Own => Outer ?? this;

    /// <summary>Whether it has metadata that middleware may act on.</summary>
    internal bool HasActiveMetadata => Items.Any(item => item is not IDescriptiveMetadata);

    internal bool HasGuardableItems => Items.Any(item => item is not (IDescriptiveMetadata or IAllowAnonymous));

    private RouteInfo? Outer { get; init; }

    /// <summary>The last piece of metadata of a type, or null.</summary>
    public T? GetMetadata<T>() where T : class => ItemsFor(typeof(T)).OfType<T>().LastOrDefault();

    /// <summary>This route around one of an app within its handler, as if that app were mounted here.</summary>
    internal RouteInfo Around(RouteInfo nested) =>
        this with { Outer = this, Nested = nested, Items = [.. nested.Items, .. Items] };

    /// <summary>Whether it is that route, or shows its metadata.</summary>
    internal bool Shows(RouteInfo? route) =>
        ReferenceEquals(this, route) || ReferenceEquals(Own, route) || Nested?.Shows(route) is true;

    /// <summary>The last piece of a kind that the route itself has, and then that of each mount around it.</summary>
    internal ImmutableArray<T> EachLevel<T>(Func<object, T?> select) where T : class =>
    [
        .. LevelStarts.Prepend(0).Zip(LevelStarts.Append(Items.Length))
            .Select(level => Items[level.First..level.Second].Select(select).OfType<T>().LastOrDefault())
            .OfType<T>(),
    ];

    /// <inheritdoc cref="EachLevel{T}(Func{object, T})"/>
    internal ImmutableArray<T> EachLevel<T>() where T : class => EachLevel(item => item as T);

    /// <summary>The method and pattern.</summary>
    public override string ToString() => $"{Method} {Pattern}";

    private ImmutableArray<object> ItemsFor(Type kind)
    {
        MetadataReads.Note(this, kind);
        return Items;
    }
}

/// <summary>Marks metadata that only describes a route, and that no middleware acts on.</summary>
public interface IDescriptiveMetadata;
