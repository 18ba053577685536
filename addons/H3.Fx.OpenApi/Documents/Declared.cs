using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

internal sealed record DeclaredResponse(int Status, string? Description, Payload? Body) : IDescriptiveMetadata
{
    public int Status { get; } = Status is >= 100 and <= 599
        ? Status
        : throw new ArgumentOutOfRangeException(nameof(Status), Status, "A status is from 100 to 599.");
}

/// <summary>What a response reads from the request by itself.</summary>
internal sealed record DeclaredInput(InputDescription Input) : IDescriptiveMetadata;

internal sealed record DeclaredSummary(string Summary, string? Description) : IDescriptiveMetadata;

internal sealed record DeclaredTags(string[] Names) : IDescriptiveMetadata;

internal sealed record DeclaredId(string Id) : IDescriptiveMetadata;

internal sealed record DeclaredEdit(Action<OpenApiOperation> Apply) : IDescriptiveMetadata;

internal sealed record DeclaredScheme(string Name, OpenApiSecurityScheme Scheme) : IDescriptiveMetadata;

internal sealed record DeclaredExclusion : IDescriptiveMetadata;
