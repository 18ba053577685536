using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>Lets code that keeps a body as bytes, such as a cache, remember what they were made of.</summary>
public static class BodyKinds
{
    private const string Text = "text";
    private const string Json = "json";
    private const string Items = "items";
    private const string Events = "events";

    extension(Result result)
    {
        /// <summary>
        /// What the body is made of, as a text to store: "text", "json", "events", or "items" and their type. Null for
        /// bytes.
        /// </summary>
        public string? BodyKind => result switch
        {
            { RestoreCase: { } restore } => restore(result).BodyKind,
            Result.Json => Json,
            Result.EventStream => Events,
            Result.Content when result.Rendered is not null || result is Result.Content { Text: not null } => Text,
            Result.Iterable { Items: RenderedItems rendered } => rendered.Body.Kind,
            Result.Iterable { Items.ItemType: { } type } => $"{Items} {type.AssemblyQualifiedName}",
            _ => null,
        };

        /// <summary>
        /// Says what this body's bytes were made of. They are sent as they are, but middleware sees the case that they
        /// had: it can read their text, and it fails if it reads their value or maps their items.
        /// </summary>
        /// <param name="kind">The original's <c>BodyKind</c>, or null to show the bytes as they are.</param>
        public Result WithBodyKind(string? kind)
        {
            result = result.RestoreCase is null ? result.Unwrapped : result.Unwrapped with { RestoreCase = null };
            if (kind is null || result is not (Result.Content or Result.Stream or Result.Iterable)
                || (kind is Text && result.BodyKind is Text))
            {
                return result;
            }

            var body = new RenderedBody(Delivery.Without(result), kind);
            Result shown = kind switch
            {
                Text => new Result.Content(body),
                Json => new Result.Json(body),
                Events => new Result.EventStream(body, new RenderedItems(body)),
                _ => new Result.Iterable(body, new RenderedItems(body), body.Type),
            };
            return shown.WithHeadOf(result) with { Origin = result.Origin };
        }
    }

    /// <summary>Has bytes keep the kind of the body that they were made of, for all middleware further out.</summary>
    internal static Result MadeOf(this Result bytes, Result original) =>
        bytes.IsDeferred ? bytes.Later((_, real) => real.MadeOf(original))
        : original.BodyKind is { } kind ? bytes with { RestoreCase = result => result.WithBodyKind(kind) }
        : bytes;

    /// <summary>Whether a body looks like another's, rendered: it is mere bytes, and has the same media type.</summary>
    internal static bool AreBytesOf(Result body, Result original) =>
        IsBytes(body) && !IsBytes(original)
        && MediaTypes.Essence(body.MediaType) is { } type && type == MediaTypes.Essence(original.MediaType);

    private static bool IsBytes(Result result) =>
        result is Result.Iterable { RestoreCase: null, Items.ItemType: { } type }
            ? type == typeof(byte[]) || type == typeof(ReadOnlyMemory<byte>)
            : result.BodyKind is null;

    /// <summary>Items that are bytes by now. A map that would have applied to them is refused.</summary>
    private sealed class RenderedItems(RenderedBody body) : ItemSource
    {
        public RenderedBody Body => body;

        [UnconditionalSuppressMessage("Trimming", "IL2057", Justification = "A type that is not found fits every map.")]
        public override Type? ItemType => body.Kind.Split(' ', 2) is [Items, var name] ? Type.GetType(name) : null;

        public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
            Bodies.Of(body.Result)!.OpenAsync(exchange, cancellationToken);

        public override ItemSource? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
            ItemType?.IsAssignableTo(typeof(T)) is false
                ? null
                : throw RenderedBody.Refusal($"This sequence of {typeof(T)}");
    }
}
