using System.Diagnostics.CodeAnalysis;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx.Client;

internal delegate T ItemParser<out T>(ReadOnlySpan<byte> data);

/// <summary>
/// Follows a stream through broken connections. Each sequence sends its request when it is enumerated, gives each item
/// once and in order, and either ends with the stream or throws a <see cref="RemoteStreamException"/>.
/// </summary>
public static class StreamFollowing
{
    internal const string UsesReflection = "Reads JSON by reflection. Pass a JsonTypeInfo instead.";

    /// <summary>Follows a URL's server-sent events as text.</summary>
    public static IAsyncEnumerable<SseItem<string>> FollowEventsAsync(
        this HttpClient client, string url, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowEventsAsync(Get(url), options, cancellationToken);

    /// <summary>Sends a request, and follows its server-sent events as text, resuming with GETs.</summary>
    public static IAsyncEnumerable<SseItem<string>> FollowEventsAsync(
        this HttpClient client, HttpRequestMessage request, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        EventFollower.ReadAsync(new(client, request, options), Encoding.UTF8.GetString, cancellationToken);

    /// <summary>Follows a URL's server-sent events. They are JSON unless <typeparamref name="T"/> is string.</summary>
    [RequiresUnreferencedCode(UsesReflection), RequiresDynamicCode(UsesReflection), OverloadResolutionPriority(1)]
    public static IAsyncEnumerable<SseItem<T>> FollowEventsAsync<T>(
        this HttpClient client, string url, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowEventsAsync<T>(Get(url), options, cancellationToken);

    /// <summary>Sends a request, and follows its server-sent events, resuming with GETs.</summary>
    [RequiresUnreferencedCode(UsesReflection), RequiresDynamicCode(UsesReflection), OverloadResolutionPriority(1)]
    public static IAsyncEnumerable<SseItem<T>> FollowEventsAsync<T>(
        this HttpClient client, HttpRequestMessage request, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        EventFollower.ReadAsync(new(client, request, options), TextOr(Json<T>(options?.Json)), cancellationToken);

    /// <summary>Follows a URL's server-sent events, without reflection.</summary>
    public static IAsyncEnumerable<SseItem<T>> FollowEventsAsync<T>(
        this HttpClient client, string url, JsonTypeInfo<T> contract, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowEventsAsync(Get(url), contract, options, cancellationToken);

    /// <summary>Sends a request, and follows its server-sent events without reflection, resuming with GETs.</summary>
    public static IAsyncEnumerable<SseItem<T>> FollowEventsAsync<T>(
        this HttpClient client, HttpRequestMessage request, JsonTypeInfo<T> contract, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        EventFollower.ReadAsync(new(client, request, options), TextOr(Json(contract)), cancellationToken);

    /// <summary>Follows a URL's feed: several named parts on one connection.</summary>
    public static IAsyncEnumerable<FeedEvent> FollowFeedAsync(
        this HttpClient client, string url, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowFeedAsync(Get(url), options, cancellationToken);

    /// <summary>Sends a request, and follows its feed, resuming with GETs.</summary>
    public static IAsyncEnumerable<FeedEvent> FollowFeedAsync(
        this HttpClient client, HttpRequestMessage request, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        EventFollower.ReadAsync(new(client, request, options), Encoding.UTF8.GetString, cancellationToken)
            .Select(item => new FeedEvent(item, options?.Json));

    /// <summary>Follows a URL's JSON Lines. They have no ids, so it tries again only before the first item.</summary>
    [RequiresUnreferencedCode(UsesReflection), RequiresDynamicCode(UsesReflection), OverloadResolutionPriority(1)]
    public static IAsyncEnumerable<T> FollowJsonLinesAsync<T>(
        this HttpClient client, string url, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowJsonLinesAsync<T>(Get(url), options, cancellationToken);

    /// <summary>Sends a request, and follows its JSON Lines.</summary>
    [RequiresUnreferencedCode(UsesReflection), RequiresDynamicCode(UsesReflection), OverloadResolutionPriority(1)]
    public static IAsyncEnumerable<T> FollowJsonLinesAsync<T>(
        this HttpClient client, HttpRequestMessage request, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        JsonLinesFollower.ReadAsync(new(client, request, options), Json<T>(options?.Json), cancellationToken);

    /// <summary>Follows a URL's JSON Lines, without reflection.</summary>
    public static IAsyncEnumerable<T> FollowJsonLinesAsync<T>(
        this HttpClient client, string url, JsonTypeInfo<T> contract, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.FollowJsonLinesAsync(Get(url), contract, options, cancellationToken);

    /// <summary>Sends a request, and follows its JSON Lines without reflection.</summary>
    public static IAsyncEnumerable<T> FollowJsonLinesAsync<T>(
        this HttpClient client, HttpRequestMessage request, JsonTypeInfo<T> contract, FollowOptions? options = null,
        CancellationToken cancellationToken = default) =>
        JsonLinesFollower.ReadAsync(new(client, request, options), Json(contract), cancellationToken);

    private static HttpRequestMessage Get(string url) =>
        new(HttpMethod.Get, url ?? throw new ArgumentNullException(nameof(url)));

    internal static ItemParser<T> TextOr<T>(ItemParser<T> json) =>
        typeof(T) == typeof(string) ? data => (T)(object)Encoding.UTF8.GetString(data) : json;

    [RequiresUnreferencedCode(UsesReflection), RequiresDynamicCode(UsesReflection)]
    internal static ItemParser<T> Json<T>(JsonSerializerOptions? options) =>
        WrapJsonErrors(data => JsonSerializer.Deserialize<T>(data, options ?? JsonSerializerOptions.Web)!);

    internal static ItemParser<T> Json<T>(JsonTypeInfo<T> contract)
    {
        ArgumentNullException.ThrowIfNull(contract);
        return WrapJsonErrors(data => JsonSerializer.Deserialize(data, contract)!);
    }

    private static ItemParser<T> WrapJsonErrors<T>(ItemParser<T> parse) => data =>
    {
        try
        {
            return parse(data);
        }
        catch (JsonException cause)
        {
            throw new RemoteStreamException(
                RemoteStreamError.Invalid, $"An item is not the JSON of {typeof(T).Name}: {cause.Message}", cause);
        }
    };
}
